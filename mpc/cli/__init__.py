"""The `gradostat` command. Each subcommand imports what it needs only once it runs."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from mpc.cli import (
    certificate,
    check,
    common,
    design,
    fit,
    init,
    plan,
    plant,
    replay,
    report,
    run,
    simulate,
    steady,
    study,
)
from mpc.errors import GradostatError

# The matrices are small: more threads cost more than they give, and starve parallel runs.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_INTERRUPTED = 130

app = typer.Typer(
    name="gradostat",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Rich's help takes several times as long as the rest of the start.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"gradostat {version('gradostat-mpc')}")
        raise typer.Exit


@app.callback()
def _gradostat(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Receding-horizon control of a network of bioreactors.

    Try `gradostat simulate`, then `gradostat init` to describe a plant of your own.
    """


# Commands, in the order of the help.
app.command()(init.init)
app.command()(check.check)
app.command()(fit.fit)
app.command()(replay.replay)
app.command()(simulate.simulate)
app.command()(study.study)
app.command()(plan.plan)
app.command()(steady.steady)
app.command()(design.design)
app.command()(run.run)
app.command()(plant.plant)
app.command()(report.report)
app.command()(certificate.certificate)


def main() -> None:
    """The entry point of the process."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    with suppress(AttributeError):
        # A tank's name must not crash a terminal that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    logging.basicConfig(format="%(levelname)s: %(message)s", handlers=[common.StderrHandler()])
    code = invoke(sys.argv[1:])
    # Native code may still flush a buffer at exit, and a reader may have gone away.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(code)


def invoke(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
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
