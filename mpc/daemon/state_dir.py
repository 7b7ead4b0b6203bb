"""The folder that holds one daemon's journal, and the lock that keeps a second daemon out."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mpc.errors import InputError


def default_state_dir(config_path: Path) -> Path:
    """systemd's StateDirectory, or else one for each config file among the user's state."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given.split(":")[0])
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    digest = hashlib.sha256(os.fsencode(config_path.resolve())).hexdigest()[:8]
    return Path(home, "gradostat", f"{config_path.stem}-{digest}")


@contextmanager
def claimed(folder: Path | None) -> Iterator[Path]:
    """Hold `folder`, or a temporary one. The kernel lets go of the lock however we end."""
    import fcntl  # Here, since `report` uses this module on Windows too.

    with ExitStack() as stack:
        try:
            folder = folder or Path(stack.enter_context(tempfile.TemporaryDirectory("-gradostat")))
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("a+b", buffering=0))
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"{folder}: cannot keep the journal here ({reason}); give another --state-dir"
            ) from None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.seek(0)
            holder = lock.read(20).decode(errors="replace").strip() or "unknown"
            raise InputError(
                f"{folder} is in use: another gradostat is already running (process {holder}); "
                "stop it, or give another --state-dir"
            ) from None
        with suppress(OSError):  # The disk may be full, and the number is only a courtesy.
            lock.truncate(0)
            lock.write(b"%d\n" % os.getpid())
        yield folder
