"""A TCP relay on loopback that plays a bad link between a client and a test's server."""

import asyncio
import contextlib
import threading
from urllib.parse import urlsplit


class Relay:
    """Point the client at `endpoint`. `sent` is all that clients sent, if `record` is on."""

    def __init__(self, server_endpoint, record=False):
        self.sent = bytearray()
        self._port = urlsplit(server_endpoint).port
        self._record = record
        self._state = "open"
        self._delay = 0.0
        self._clients = set()
        self._servers = set()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._listener = self._loop.run_until_complete(
            asyncio.start_server(self._link, "127.0.0.1", 0)
        )
        self.endpoint = f"opc.tcp://127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        self._thread = threading.Thread(target=self._run, name="relay", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()

    @property
    def connections(self):
        return len(self._clients)

    def cut(self):
        """Drop every connection, and each new one at once."""
        self._state = "cut"
        asyncio.run_coroutine_threadsafe(self._drop_all(), self._loop).result()

    def black_hole(self):
        """Lose all traffic without a sign. The server does not even learn that a client left."""
        self._state = "black hole"

    def slow(self, seconds):
        """Delay the server's replies."""
        self._delay = seconds

    def restore(self):
        self._state, self._delay = "open", 0.0

    def _run(self):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.get_loop().run_forever()
            self._listener.close()
            runner.run(self._drop_all())

    async def _drop_all(self):
        for writer in self._clients | self._servers:
            writer.transport.abort()
        self._servers.clear()

    async def _link(self, from_client, to_client):
        self._clients.add(to_client)
        try:
            with contextlib.suppress(OSError, asyncio.CancelledError):
                if self._state != "cut":
                    await self._carry(from_client, to_client)
        finally:
            self._clients.discard(to_client)
            to_client.close()

    async def _carry(self, from_client, to_client):
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self._port)
        self._servers.add(to_server)
        lost = asyncio.Event()
        pumps = [
            asyncio.create_task(self._pump(from_client, to_server, lost, is_reply=False)),
            asyncio.create_task(self._pump(from_server, to_client, lost, is_reply=True)),
        ]
        await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
        for pump in pumps:
            pump.cancel()
        if not lost.is_set():
            self._servers.discard(to_server)
            to_server.close()

    async def _pump(self, reader, writer, lost, is_reply):
        with contextlib.suppress(OSError):
            while data := await reader.read(65536):
                if self._record and not is_reply:
                    self.sent += data
                if self._delay and is_reply:
                    await asyncio.sleep(self._delay)
                if self._state == "black hole":
                    lost.set()  # A stream with a gap in it is of no more use.
                if not lost.is_set():
                    writer.write(data)
