"""`gradostat report`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli import common
from mpc.errors import InputError

_WHEN = "a date or time such as 2026-03-01T06:00, local unless it has a zone, or an age such as 12h"


def report(
    config: common.OptionalConfig = None,
    state_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The journal's folder. Default: as for `run CONFIG`."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="WHEN", help=f"Give {_WHEN}.")
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="WHEN", help="Likewise. A date takes in its whole day."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("out"),
    csv: Annotated[
        bool, typer.Option("--csv", help="Export journal.csv, not journal.html.")
    ] = False,
    as_json: common.JsonOption = False,
) -> None:
    """Draw or export a span of the daemon's journal.

    By default it takes all of it. It only reads, so the daemon may be running.
    """
    from mpc.config.examples import DEFAULT_EXAMPLE, example_path
    from mpc.daemon.state_dir import default_state_dir
    from mpc.reports import journal_report
    from mpc.telemetry.journal import read_history, read_outline

    if state_dir is None:
        is_folder = config is not None and config.is_dir()
        config = config or example_path(DEFAULT_EXAMPLE)
        state_dir = config if is_folder else default_state_dir(config)
    first, last = _moment("--from", start), _moment("--to", end)
    if first and last and first > last:
        raise InputError("--from is later than --to; swap them")
    outline, history = read_outline(state_dir), read_history(state_dir, first, last)
    if not history:
        raise InputError(f"{state_dir}: the journal has no step in that span; widen it")
    path = common.writable_folder(out) / ("journal.csv" if csv else "journal.html")
    if csv:
        journal_report.write_journal_csv(history, path)
    else:
        journal_report.write_journal_page(outline, history, path)
    summary = journal_report.journal_summary(history)
    if as_json:
        common.print_json(summary | {"file": str(path)})
        return
    common.print_facts(
        [
            ("Steps", f"{summary['steps']:,}, of which {summary['failed_steps']:,} failed"),
            ("Span", f"{summary['from']} to {summary['to']}"),
            ("Written", str(path)),
        ]
    )


def _moment(option: str, text: str | None) -> datetime | None:
    from mpc.inputs import units

    if text is None:
        return None
    text = text.strip()
    try:
        if not text[-1:].isalpha() or text.endswith("Z"):
            moment = datetime.fromisoformat(text)
            if option == "--to" and len(text) <= len("2026-03-01"):
                moment += timedelta(days=1, microseconds=-1)
            return moment.astimezone(UTC)
        return datetime.now(UTC) - timedelta(days=abs(units.quantity(text, units.TIME)))
    except (ValueError, OverflowError):
        raise InputError(f"{option} {text}: give {_WHEN}") from None
