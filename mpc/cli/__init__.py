"""The `gradostat` command. This module loads little, so that `main` gets to run early."""

import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from mpc.errors import GradostatError

# The matrices are small: more threads cost more than they give, and starve parallel runs.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_INTERRUPTED = 130
_SERVICES = (["run"], ["plant"])


def main() -> None:
    """The entry point of the process."""
    is_service = sys.argv[1:2] in _SERVICES
    if is_service and hasattr(signal, "pthread_sigmask"):
        # These wait until the service's Lifecycle takes them, instead of killing it as it loads.
        signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGTERM, signal.SIGINT, signal.SIGHUP))
    from mpc.cli import common
    from mpc.telemetry.logs import EachOnce

    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    with suppress(AttributeError):
        # A tank's name must not crash a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    handler = common.StderrHandler()
    if not is_service:
        handler.addFilter(EachOnce())
    logging.basicConfig(format="%(levelname)s: %(message)s", handlers=[handler])
    code = invoke(sys.argv[1:])
    # Native code may still flush a buffer at exit, and a reader may have gone away.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    gc.freeze()  # Collecting every loaded module on the way out takes a tenth of a short command.
    sys.exit(code)


def invoke(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    from mpc.cli import common

    as_json = "--json" in arguments and not {"-h", "--help"} & set(arguments)
    try:
        with ExitStack() as stack:
            printed = stack.enter_context(common.json_only_stdout()) if as_json else []
            code, message = _outcome(arguments)
            if message:
                print(common.printable(message), file=sys.stderr)
            if as_json and not printed:
                common.print_json({"error": message or "see stderr", "exit_code": code})
        if sys.stdout:
            sys.stdout.flush()
    except BrokenPipeError:
        return 1
    except OSError as error:
        print(f"cannot write the output: {error.strerror}", file=sys.stderr)
        return 1
    return code


def _outcome(arguments: Sequence[str]) -> tuple[int, str]:
    from mpc.cli.commands import app

    try:
        app(list(arguments), prog_name="gradostat")
    except SystemExit as end:
        if end.code == _INTERRUPTED:
            return 1, "interrupted"
        return (1, end.code) if isinstance(end.code, str) else (end.code or 0, "")
    except KeyboardInterrupt:
        return 1, "interrupted"
    except GradostatError as error:
        return error.exit_code, str(error)
    except OSError as error:
        return 1, f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError:
        return 1, "out of memory; use fewer steps or a shorter horizon"
    except Exception as error:
        logging.getLogger(__name__).exception("this is a fault in gradostat; please report it")
        return 1, f"{type(error).__name__}: {error}"
    return 0, ""
