"""How the operating system steers the daemon: signals in, systemd's notifications out."""

import os
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue

from mpc.errors import GradostatError

_GRACE_SECONDS = 0.5


class Stopped(BaseException):
    """The daemon was told to stop. No `except Exception` on the way may swallow that."""


def _require_posix() -> None:
    try:
        from fcntl import flock  # noqa: F401
        from signal import SIGHUP, pthread_sigmask, setitimer  # noqa: F401
    except ImportError:
        raise GradostatError(
            "`gradostat run` and `gradostat plant` need POSIX signals and file locks, which this "
            "system lacks; use Linux, or on Windows WSL or Docker. The other commands work here"
        ) from None


class Lifecycle:
    """`stopping` and `reload_wanted` are set by signals, and acted on between steps."""

    def __init__(self) -> None:
        _require_posix()
        self.stopping = False
        self.reload_wanted = False
        self.on_stop: Callable[[], None] = lambda: None
        self.alive_at = time.monotonic()
        self._woken: SimpleQueue[None] = SimpleQueue()  # Unlike an Event, safe in a handler.
        self._socket_path = os.environ.get("NOTIFY_SOCKET", "")
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        self._ping_seconds = int(watchdog) / 3e6 if watchdog.isdecimal() and int(watchdog) else None
        self._pinged_at = -float("inf")

    @contextmanager
    def handling_signals(self) -> Iterator[None]:
        """Ends the block quietly on SIGTERM or SIGINT.

        Work under way has a moment to reach its next `pulse`; after that it is interrupted.
        A signal that was blocked until now is taken now, and is ignored after the block.
        """
        handlers = {
            signal.SIGTERM: self._on_stop,
            signal.SIGINT: self._on_stop,
            signal.SIGHUP: self._on_reload,
            signal.SIGALRM: self._interrupt,
        }
        before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
        blocked = signal.pthread_sigmask(signal.SIG_UNBLOCK, handlers)
        try:
            yield
        except BaseException:
            if not self.stopping:  # An interrupted library may raise anything.
                raise
        finally:
            self.wind_down()
            for number, handler in before.items():
                ignored = self.stopping or number in blocked
                signal.signal(number, signal.SIG_IGN if ignored else handler)

    def pulse(self) -> None:
        """Show that the main thread is alive. Raises Stopped if it is time to go."""
        if self.stopping:
            raise Stopped
        self.alive_at = time.monotonic()
        if self._ping_seconds and self.alive_at - self._pinged_at >= self._ping_seconds:
            self._pinged_at = self.alive_at
            self.notify("WATCHDOG=1")

    def sleep(self, seconds: float) -> None:
        """Sleep for at most that long: a signal or the next pulse cuts it short."""
        with suppress(Empty):
            self._woken.get(timeout=min(seconds, self._ping_seconds or 1.0, 1.0))
        self.pulse()

    def wind_down(self) -> None:
        """From here on the daemon only cleans up, which must not be interrupted."""
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        if self.stopping:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def notify(self, *assignments: str) -> None:
        """sd_notify(3). It does nothing unless systemd asked for it."""
        if not self._socket_path:
            return
        path = self._socket_path
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            address = "\0" + path[1:] if path.startswith("@") else path
            channel.sendto("\n".join(assignments).encode(), address)

    def _on_stop(self, *_: object) -> None:
        if not self.stopping:
            self.stopping = True
            signal.setitimer(signal.ITIMER_REAL, _GRACE_SECONDS, _GRACE_SECONDS)
            self.on_stop()
            self._woken.put(None)

    def _on_reload(self, *_: object) -> None:
        self.reload_wanted = True
        self._woken.put(None)

    def _interrupt(self, *_: object) -> None:
        if self.stopping:
            raise Stopped
