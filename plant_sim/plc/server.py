"""The soft PLC: a process on a clock, served over OPC UA."""

import asyncio
import concurrent.futures
import contextlib
import ipaddress
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self
from urllib.parse import urlsplit

from asyncua import Server, ua

from plant_sim.plc.faults import Fault
from plant_sim.plc.nodes import Nodes
from plant_sim.plc.program import Program
from plant_sim.plc.security import Gate, PlcSecurity
from plant_sim.plc.services import CLOCK, Services
from plant_sim.plc.tags import Process, TagSpec, Write

SCAN_SECONDS = 0.02  # How soon an outage starts and ends. Reads and writes do not wait for a scan.
PUBLISH_SECONDS = 0.25  # How often subscriptions get new values.
_FOLDER = ua.NodeId("gradostat-plant", 1)


class SoftPlc:
    """Serves `process` under `tags`, with a plant clock `speed` times as fast as `clock`.

    It listens on loopback, at the endpoint's port, unless `bind` names another address.
    `watchdog` is in plant days. With `wait_for_client`, plant time stands still until a client
    first touches a tag. `on_write` is told of each write to a tag, on the server's thread.

    Call `serve`, or use it as a context manager, which serves on a thread.
    """

    def __init__(
        self,
        process: Process,
        tags: Sequence[TagSpec],
        endpoint: str,
        *,
        speed: float = 1.0,
        watchdog: float = math.inf,
        faults: Iterable[Fault] = (),
        security: PlcSecurity | None = None,
        bind: str | None = None,
        wait_for_client: bool = False,
        on_write: Callable[[Write], None] | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        url = urlsplit(endpoint)
        if url.scheme != "opc.tcp" or not url.hostname or not url.port:
            raise ValueError("write the endpoint as opc.tcp://HOST:PORT")
        if not 0 < speed < math.inf:
            raise ValueError("the speed must be a positive number")
        self.endpoint = endpoint
        self.address = (bind or _loopback(url.hostname), url.port)
        self._speed, self._clock, self._wait_for_client = speed, clock, wait_for_client
        self._started: float | None = None
        self._lock = threading.RLock()
        self._program = Program(process, tags, watchdog, faults)
        self._nodes = Nodes(self._program, on_write)
        self._gate = Gate(security)
        self._services = Services(self._nodes, self._gate, self._present)
        self._server = Server(self._services)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._scanning = asyncio.Lock()
        self._listening = False
        self._restarts = 0

    @property
    def time(self) -> float:
        """Plant days since the start."""
        with self._present() as program:
            return program.time

    @property
    def remote(self) -> bool:
        """Whether the permit is true and the watchdog content."""
        with self._present() as program:
            return program.remote

    @property
    def sessions(self) -> int:
        return len(self._services.sessions)

    def value(self, name: str) -> float:
        """What a tag shows now, in base units."""
        with self._present() as program:
            return program.sample(name).value

    def operate(self, name: str, value: float) -> None:
        """Change an operator value, as from the PLC's own panel."""
        with self._present() as program:
            if program.tags[name].role != "operator":
                raise ValueError(f"{name} is not an operator value")
            program.write(name, float(value))

    def inject(
        self,
        kind: str,
        tag: str | None = None,
        value: float | None = None,
        duration: float = math.inf,
    ) -> Fault:
        """Start a fault now. It is in force when this returns."""
        with self._present() as program:
            fault = Fault(kind, program.time, duration, tag, value)
            program.add(fault)
        self._scan_now()
        return fault

    def clear(self, fault: Fault | None = None) -> None:
        """End one fault, or all."""
        with self._present() as program:
            program.clear(fault)
        self._scan_now()

    def serve(self, stop: threading.Event, on_ready: Callable[[], object] = lambda: None) -> None:
        """Serve until `stop` is set. Raises OSError if the address cannot be bound."""
        if logging.getLogger("asyncua").level == logging.NOTSET:
            logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
        asyncio.run(self._serve(stop, on_ready))

    def __enter__(self) -> Self:
        self._stop, ready = threading.Event(), threading.Event()
        self._pool = concurrent.futures.ThreadPoolExecutor(1, "soft-plc")
        self._serving = self._pool.submit(self.serve, self._stop, ready.set)
        self._serving.add_done_callback(lambda _: ready.set())
        try:
            ready.wait()
            if self._serving.done():
                self._serving.result()
        except BaseException:
            self._stop.set()
            self._pool.shutdown(wait=False)
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._pool.shutdown()
        self._serving.result()

    @contextlib.contextmanager
    def _present(self, start: bool = False) -> Iterator[Program]:
        """The program, advanced to this instant and held there."""
        with self._lock:
            if self._started is None and start:
                self._started = self._clock()
            if self._started is not None:
                self._program.advance_to((self._clock() - self._started) * self._speed / 86400)
            yield self._program

    async def _serve(self, stop: threading.Event, on_ready: Callable[[], object]) -> None:
        server = self._server
        await server.init()
        await server.set_application_uri(self._gate.application_uri)
        server.set_server_name("gradostat plant")
        server.set_endpoint(self.endpoint)
        server.socket_address = self.address
        self._gate.guard(server)
        await self._build()
        await server.start()
        self._listening, self._loop = True, asyncio.get_running_loop()
        try:
            with self._present(start=not self._wait_for_client):
                pass
            await self._scan()
            on_ready()
            published = time.monotonic()
            while not stop.is_set():
                await asyncio.sleep(SCAN_SECONDS)
                await self._scan()
                if time.monotonic() - published >= PUBLISH_SECONDS:
                    published = time.monotonic()
                    await self._publish()
        finally:
            self._loop = None
            await self._stop_listening()
            await self._services.stop()

    def _scan_now(self) -> None:
        try:
            asyncio.get_running_loop()  # Then we must not block; the next scan will do.
        except RuntimeError:
            if self._loop is not None:
                asyncio.run_coroutine_threadsafe(self._scan(), self._loop).result(30)

    async def _scan(self) -> None:
        """Make the socket and the namespaces what the faults say."""
        async with self._scanning:
            with self._present() as program:
                down = bool(program.fault("outage") or program.fault("restart"))
                if down and self._started is None:  # No client could start the clock that ends it.
                    self._started = self._clock()
                restarted, self._restarts = program.restarts != self._restarts, program.restarts
            if down or restarted:
                await self._stop_listening()
            if restarted:
                await self._server.delete_nodes([self._server.get_node(_FOLDER)], recursive=True)
                await self._build()
            if not down and not self._listening:
                await self._server.bserver.start()
                self._listening = True

    async def _stop_listening(self) -> None:
        if self._listening:
            self._listening = False
            listener = self._server.bserver
            listener._server.close()  # First, or a client slips in between.
            for _ in range(3):  # Let connections that were just accepted get their transports.
                await asyncio.sleep(0)
            for transport in list(self._services.asyncio_transports):
                transport.abort()
            await listener.stop()
            for session in self._services.sessions:
                await session.close_session()

    async def _build(self) -> None:
        server, nodes = self._server, self._nodes
        with self._lock:
            nodes.lay_out()
        standard = (await server.get_namespace_array())[:2]
        await server.nodes.namespace_array.write_value(standard + nodes.namespaces)
        folder = await server.nodes.objects.add_folder(_FOLDER, ua.QualifiedName("Plant", 1))
        for node, tags in nodes.tags.items():
            first, is_array = tags[0], tags[0].index is not None
            name = ua.QualifiedName(
                str(node.Identifier) if is_array else first.name, node.NamespaceIndex
            )
            blank = ua.Variant([0] if is_array else 0, ua.VariantType[first.data_type])
            variable = await folder.add_variable(node, name, blank)
            if is_array:
                await variable.write_value_rank(ua.ValueRank.OneDimension)
                await variable.write_array_dimensions([0])
            await variable.set_writable(any(tag.role != "measurement" for tag in tags))
        await self._publish()

    async def _publish(self) -> None:
        """Copy the values into the address space, which is where subscriptions look."""
        with self._present():
            values = {node: self._nodes.read(node) for node in self._nodes.tags}
            values[CLOCK] = ua.DataValue(ua.Variant(self._nodes.clock(), ua.VariantType.DateTime))
        for node, value in values.items():
            await self._server.write_attribute_value(node, value)


def _loopback(host: str) -> str:
    with contextlib.suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return host
    return "127.0.0.1"
