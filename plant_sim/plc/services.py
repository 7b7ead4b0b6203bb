"""asyncua's server, with reads, writes and logins routed through the soft PLC."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession

from plant_sim.plc.nodes import Nodes, status
from plant_sim.plc.program import Program
from plant_sim.plc.security import Gate

CLOCK = ua.NodeId(ua.ObjectIds.Server_ServerStatus_CurrentTime)
_STATE = ua.NodeId(ua.ObjectIds.Server_ServerStatus_State)
_LIMITS = (
    ua.NodeId(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
    ua.NodeId(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite),
)


class Services(InternalServer):
    """`present(wanted)` holds the program at this instant; `wanted` if a client touches a tag."""

    def __init__(
        self, nodes: Nodes, gate: Gate, present: Callable[[bool], AbstractContextManager[Program]]
    ) -> None:
        super().__init__()
        self.gate = gate
        self._nodes = nodes
        self._present = present
        self.allow_remote_admin = False
        self.disabled_clock = True

    @property
    def sessions(self) -> list[InternalSession]:
        return list(self._external_sessions.values())

    def create_session(self, name: str, **options: Any) -> InternalSession:
        return _Session(self, self.aspace, self.subscription_service, name, **options)

    async def answer(self, items: list[Any], one: Callable[[Any, Program], Any]) -> list[Any]:
        """Carry out a whole request at one instant of plant time."""
        with self._present(any(item.NodeId in self._nodes.tags for item in items)) as program:
            if program.fault("outage") or program.fault("restart"):
                raise ServiceError(ua.StatusCodes.BadServerHalted)
            limit, slow = program.fault("limit"), program.fault("slow")
            if limit and len(items) > (limit.value or 0):
                raise ServiceError(ua.StatusCodes.BadTooManyOperations)
            results = [one(item, program) for item in items]
        if slow:
            await asyncio.sleep(slow.value or 0)
        return results

    def read_one(self, item: ua.ReadValueId, program: Program) -> ua.DataValue:
        if self._nodes.is_missing(item.NodeId):
            return ua.DataValue(StatusCode=status("BadNodeIdUnknown"))
        if item.AttributeId == ua.AttributeIds.Value:
            if item.NodeId in self._nodes.tags:
                return self._nodes.read(item.NodeId, item.IndexRange)
            if item.NodeId == CLOCK:
                return ua.DataValue(ua.Variant(self._nodes.clock(), ua.VariantType.DateTime))
            if item.NodeId == _STATE and program.fault("suspended"):
                return ua.DataValue(ua.Variant(ua.ServerState.Suspended, ua.VariantType.Int32))
            if item.NodeId in _LIMITS and (limit := program.fault("limit")):
                return ua.DataValue(ua.Variant(int(limit.value or 0), ua.VariantType.UInt32))
        return self.aspace.read_attribute_value(item.NodeId, item.AttributeId)

    def write_one(self, item: ua.WriteValue, _program: Program) -> ua.StatusCode:
        if self._nodes.is_missing(item.NodeId) or item.NodeId not in self.aspace:
            return status("BadNodeIdUnknown")
        if item.NodeId not in self._nodes.tags or item.AttributeId != ua.AttributeIds.Value:
            return status("BadNotWritable")
        return self._nodes.write(item)


class _Session(InternalSession):
    iserver: Services

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # asyncua counts its tokens up, though whoever knows one can use the session.
        self.iserver.unregister_external_session(self)
        self.auth_token = ua.NodeId(secrets.token_bytes(32))
        self.iserver.register_external_session(self)

    def activate_session(self, params: Any, peer_certificate: bytes | None) -> Any:
        if not self.iserver.gate.admits(peer_certificate):
            raise ServiceError(ua.StatusCodes.BadSecurityChecksFailed)
        return super().activate_session(params, peer_certificate)

    async def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        return await self.iserver.answer(params.NodesToRead or [], self.iserver.read_one)

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        return await self.iserver.answer(params.NodesToWrite or [], self.iserver.write_one)
