"""An event loop on a thread of its own, for callers that block."""

import asyncio
import concurrent.futures
import logging
import socket
import threading
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

logger = logging.getLogger(__name__)
Result = TypeVar("Result")


class _Loop(asyncio.SelectorEventLoop):
    async def getaddrinfo(self, host: Any, port: Any, **options: Any) -> Any:
        """Look a name up on a daemon thread: a pool's would hold up the exit while DNS is down."""
        answer: concurrent.futures.Future = concurrent.futures.Future()
        answer.set_running_or_notify_cancel()

        def look_up() -> None:
            try:
                answer.set_result(socket.getaddrinfo(host, port, **options))
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=look_up, name="opcua-dns", daemon=True).start()
        return await asyncio.wrap_future(answer)


class LoopThread:
    """Starts with the first call. After `stop`, every call raises CancelledError."""

    def __init__(self, farewell: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self._farewell = farewell
        self._guard = threading.RLock()  # A signal handler may call stop in the middle of call.
        self._running: tuple[asyncio.AbstractEventLoop, threading.Thread] | None = None
        self._stopping = asyncio.Event()
        self._stopped = False

    def call(self, work: Coroutine[Any, Any, Result], seconds: float) -> Result:
        with self._guard:
            if self._stopped:
                work.close()
                raise concurrent.futures.CancelledError
            loop, _ = self._running or self._start()
            future = asyncio.run_coroutine_threadsafe(work, loop)
        try:
            return future.result(seconds)
        finally:
            future.cancel()

    def stop(self, seconds: float) -> None:
        """Run the farewell, cancel all else, and wait at most `seconds` for the thread."""
        with self._guard:
            first, self._stopped = not self._stopped, True
        if self._running is not None:
            loop, thread = self._running
            if first:
                loop.call_soon_threadsafe(self._stopping.set)
            thread.join(seconds)

    def _start(self) -> tuple[asyncio.AbstractEventLoop, threading.Thread]:
        loop = _Loop()
        # Requests abandoned with their connection fail unheard; the caller has been told.
        loop.set_exception_handler(lambda _, event: logger.debug("%s", event["message"]))
        thread = threading.Thread(target=self._run, args=(loop,), name="opcua", daemon=True)
        thread.start()
        self._running = loop, thread
        return self._running

    def _run(self, loop: asyncio.AbstractEventLoop) -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(self._stopping.wait())
            runner.run(self._farewell())
