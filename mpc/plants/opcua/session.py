"""One session on one connection. It is never repaired: whoever finds it dead makes another.

The handshake is taken step by step, because `Client.connect` also starts a health probe that
takes one slow reply for a lost connection.
"""

import asyncio
import contextlib
import logging
import socket
import struct
import time
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509

from mpc.plants.opcua.certificates import application_uris
from mpc.plants.opcua.credentials import Credentials
from mpc.plants.opcua.status import status_name
from mpc.plants.opcua.trust import (
    TRUST_US,
    UnfitServer,
    choose_endpoint,
    require_current,
    trusted_certificate,
)

logger = logging.getLogger(__name__)

SESSION_SECONDS = 30.0  # Short: a PLC has few sessions, and a killed daemon's must lapse soon.
CHANNEL_SECONDS = 3600.0
LARGEST_BATCH = 1000
STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)

_POLICIES = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
}
# Answers to a whole write request that mean "no", and not "the session is gone".
_REFUSALS = (
    "BadUserAccessDenied",
    "BadNotWritable",
    "BadWriteNotSupported",
    "BadServiceUnsupported",
)
_TOO_LARGE = (
    "BadRequestTooLarge",
    "BadResponseTooLarge",
    "BadTcpMessageTooLarge",
    "BadEncodingLimitsExceeded",
)
# After these, none of a request was carried out.
_NOT_BEGUN = ("BadTooManyOperations", "BadRequestTooLarge")
# Servers refuse a channel by hanging up, or with a fault that asyncua may trip over.
_CHANNEL_REFUSED = (AssertionError, ConnectionError)


class Orphan(NamedTuple):
    """What it takes to close a session whose connection is gone."""

    token: ua.NodeId
    nonce: bytes | None


def attribute(node: ua.NodeId, name: str = "Value", index: int | None = None) -> ua.ReadValueId:
    """The request for one attribute of a node, or for one element of it."""
    return ua.ReadValueId(node, ua.AttributeIds[name], None if index is None else str(index))


class Session:
    """Every request fails after `timeout` seconds without an answer.

    Of the `previous` session it closes what is left, and keeps how large a message may be.
    """

    def __init__(
        self,
        endpoint: str,
        credentials: Credentials | None,
        timeout: float,
        previous: "Session | None" = None,
    ) -> None:
        self.orphan: Orphan | None = previous.orphan if previous else None
        self._fitting: dict[str, int] = previous._fitting if previous else {}
        self._timeout = timeout
        self.server_certificate: x509.Certificate | None = None
        self._credentials = credentials
        self._client = client = Client(endpoint, timeout=timeout)
        client.uaclient.pre_request_hook = None
        client.name = client.description = "gradostat"
        client.product_uri = "urn:gradostat-mpc"
        client.application_uri = (
            application_uris(credentials.certificate)[0] if credentials else "urn:gradostat"
        )
        client.session_timeout = SESSION_SECONDS * 1000
        self._batch = dict.fromkeys(_LIMITS, LARGEST_BATCH) | self._fitting
        self._upkeep: asyncio.Task[None] | None = None

    @property
    def alive(self) -> bool:
        protocol = self._client.uaclient.protocol
        return self._upkeep is not None and protocol is not None and not protocol.is_closed

    async def open(self) -> None:
        """Discover, decide on trust, and only then log in."""
        client, credentials = self._client, self._credentials
        client._policy_ids = (await self._reach_endpoint()).UserIdentityTokens or []
        await self._close_orphan()
        try:
            created = await client.create_session()
            self._note_orphan()
            if not client.session_timeout > 0:  # The server has none, or does not tell.
                client.session_timeout = SESSION_SECONDS * 1000
            # asyncua takes the first endpoint with our security, whatever its logins.
            endpoint = choose_endpoint(created.ServerEndpoints, credentials)
            client._policy_ids = endpoint.UserIdentityTokens or []
            await self._log_in()
        except (ua.UaError, UnfitServer):
            await self.close()  # A session that was refused its login still takes up a place.
            raise
        for service, node in _LIMITS.items():
            (limit,) = await self.read([attribute(ua.NodeId(node))])
            if isinstance(limit.Value.Value, int) and limit.Value.Value > 0:
                self._batch[service] = min(limit.Value.Value, self._batch[service])
        self._upkeep = asyncio.create_task(self._keep_alive())

    async def read(self, items: Sequence[ua.ReadValueId]) -> list[ua.DataValue]:
        async def send(batch: Sequence[ua.ReadValueId]) -> list[ua.DataValue]:
            request = ua.ReadParameters(0, ua.TimestampsToReturn.Both, list(batch))
            try:
                return await self._client.uaclient.read(request)
            except ua.UaStatusCodeError as error:
                if len(batch) > 1 or status_name(error.code) not in _TOO_LARGE:
                    raise
                return [ua.DataValue(StatusCode=ua.StatusCode(error.code))]  # One huge array.

        return await self._in_batches("read", items, send)

    async def write(self, items: Sequence[ua.WriteValue], deadline: float) -> list[ua.StatusCode]:
        """Nothing is sent after `deadline`, on the monotonic clock, even if we were held up."""

        async def send(batch: Sequence[ua.WriteValue]) -> list[ua.StatusCode]:
            if time.monotonic() >= deadline:
                raise TimeoutError
            try:
                return await self._client.uaclient.write(ua.WriteParameters(list(batch)))
            except ua.UaStatusCodeError as error:
                if status_name(error.code) not in _REFUSALS:
                    raise
                return [ua.StatusCode(error.code)] * len(batch)

        return await self._in_batches("write", items, send)

    async def supertype(self, data_type: ua.NodeId) -> ua.NodeId | None:
        parents = await self._client.get_node(data_type).get_references(
            ua.ObjectIds.HasSubtype, ua.BrowseDirection.Inverse
        )
        return parents[0].NodeId if parents else None

    async def close(self) -> None:
        """Give the server its session back, if it still listens."""
        try:
            with contextlib.suppress(ua.UaError, OSError):
                await self._client.uaclient.close_session(True)
                self.orphan = None
                await self._client.close_secure_channel()
                self._client.disconnect_socket()
        finally:
            self.abort()

    def abort(self) -> None:
        """Reset the connection, so that not even the kernel sends what is still queued."""
        if self._upkeep is not None:
            self._upkeep.cancel()
            self._upkeep = None
        protocol = self._client.uaclient.protocol
        if protocol is not None and protocol.transport is not None:
            with contextlib.suppress(OSError):
                protocol.transport.get_extra_info("socket").setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
            protocol.transport.abort()

    async def _reach_endpoint(self) -> ua.EndpointDescription:
        """Leave a channel open with the configured security, to a server that is trusted."""
        client, credentials = self._client, self._credentials
        pinned = credentials.pinned if credentials else None
        await self._dial()
        try:
            # Some refuse by silence. With a pinned certificate there is another way to try.
            async with asyncio.timeout(self._timeout / 3 if pinned else None):
                await self._open_channel()
            endpoints = await client.get_endpoints()
        except (*_CHANNEL_REFUSED, TimeoutError, ua.UaStatusCodeError) as error:
            if credentials is None or pinned is None:
                is_status = isinstance(error, ua.UaStatusCodeError)
                how = status_name(getattr(error, "code", 0)) if is_status else "no answer"
                raise UnfitServer(
                    f"the server opened no unsecured channel ({how}); if it never does, "
                    "pin its certificate with opcua.security.server_certificate"
                ) from None
            await self._encrypt(require_current(pinned), credentials)
            return choose_endpoint(await client.get_endpoints(), credentials)
        endpoint = choose_endpoint(endpoints, credentials)
        if credentials is not None:
            server = trusted_certificate(endpoint, client.server_url.hostname, credentials)
            await client.close_secure_channel()
            await self._encrypt(server, credentials)
        return endpoint

    async def _dial(self) -> None:
        await self._client.connect_socket()
        if self._client.uaclient.protocol.is_closed:  # asyncua would wait out the timeout.
            raise ConnectionError("the server hung up at once")
        await self._client.send_hello()

    async def _open_channel(self, renew: bool = False) -> None:
        client = self._client
        client.secure_channel_timeout = asked = int(CHANNEL_SECONDS * 1000)
        await client.open_secure_channel(renew=renew)
        client.secure_channel_timeout = client.secure_channel_timeout or asked
        # The server dates a token by its clock, and asyncua lets it expire by ours.
        connection = client.uaclient.protocol._connection
        for token in (connection.security_token, connection.next_security_token):
            token.CreatedAt = datetime.now(UTC)
            token.RevisedLifetime = client.secure_channel_timeout

    async def _encrypt(self, server: x509.Certificate, credentials: Credentials) -> None:
        """Trade the connection of discovery for one that only the trusted server can read."""
        client = self._client
        self.server_certificate = server
        if client.uaclient.protocol is not None:
            client.uaclient.protocol.on_connection_lost = None  # Or it is taken for the next one's.
            client.disconnect_socket()
        client.security_policy = _POLICIES[credentials.policy](
            server, credentials.certificate, credentials.key, ua.MessageSecurityMode.SignAndEncrypt
        )
        client.uaclient.set_security(client.security_policy)
        client.user_private_key = credentials.user_key
        await self._dial()
        try:
            await self._open_channel()
        except (*_CHANNEL_REFUSED, TimeoutError):
            raise UnfitServer(
                f"the server opened no encrypted channel; {TRUST_US}. "
                "Else check the policy, and the server's certificate"
            ) from None

    async def _log_in(self) -> None:
        client, who = self._client, self._credentials
        login = (who.user_name, who.password, who.user_certificate) if who else ()
        self._note_orphan()
        await client.activate_session(*login)
        self._note_orphan()  # Each login brings a new nonce.

    def _note_orphan(self) -> None:
        token = self._client.uaclient.session.authentication_token
        self.orphan = Orphan(token, self._client._server_nonce)

    async def _close_orphan(self) -> None:
        """Take over the session that a lost link left behind, and close it.

        A flapping link would otherwise use up the server's sessions. It also makes the server
        refuse any request of the old session that is still on its way.
        """
        if self.orphan is None:
            return
        session = self._client.uaclient.session
        session.restore_authentication_token(self.orphan.token)
        self._client._server_nonce = self.orphan.nonce
        try:
            with contextlib.suppress(ua.UaError):  # Most often it has lapsed already.
                await self._log_in()
                await session.close_session(True)
        finally:
            self.orphan = None
        session.restore_authentication_token(ua.NodeId())

    async def _keep_alive(self) -> None:
        """Keep the session and the channel from lapsing between control periods."""
        client = self._client
        renewed = time.monotonic()
        try:
            while True:
                lifetime = client.secure_channel_timeout / 1000
                await asyncio.sleep(max(min(client.session_timeout / 3000, lifetime / 4), 0.05))
                if time.monotonic() - renewed >= lifetime / 2:
                    renewed = time.monotonic()
                    await self._open_channel(renew=True)
                await self.read([attribute(STATE)])
        except Exception as error:
            logger.debug("The OPC UA session ended between calls: %r", error)
            self.abort()

    async def _in_batches(
        self, service: str, items: Sequence[Any], send: Callable[[Sequence[Any]], Awaitable[list]]
    ) -> list:
        results: list = []
        while batch := items[len(results) : len(results) + self._batch[service]]:
            try:
                answers = await send(batch)
            except ua.UaStatusCodeError as error:
                name = status_name(error.code)
                if len(batch) == 1 or name not in (*_TOO_LARGE, *_NOT_BEGUN):
                    raise
                self._batch[service] = len(batch) // 2
                if name in _TOO_LARGE:  # Some servers hang up as well.
                    self._fitting[service] = len(batch) // 2
                if service == "write" and name not in _NOT_BEGUN:
                    raise  # It may have landed, and no write is sent twice.
                continue
            if len(answers or []) != len(batch):
                raise ua.UaError(f"the server left part of a {service} request unanswered")
            results += answers
        return results
