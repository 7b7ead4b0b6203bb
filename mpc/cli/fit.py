"""`gradostat fit`."""

from pathlib import Path
from typing import Annotated

import typer

from mpc.cli import common
from mpc.cli.replay import DataArgument


def fit(
    config: common.ConfigArgument,
    data: DataArgument,
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Fit on what is before this date or day, and score on the rest. "
            "Default: the last quarter of the log is held out.",
        ),
    ] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Leave this key as it is, such as yield. Repeatable."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="The new config's file, or a folder for it. Default: beside CONFIG.",
        ),
    ] = None,
    as_json: common.JsonOption = False,
) -> None:
    """Calibrate the kinetics and the estimator to a log, and write a new config."""
    from mpc.workflows.fit import calibration, output
    from mpc.workflows.recording.recording import load_recording

    recording = load_recording(config, *data)
    for line in recording.notes:
        common.note(line)
    split = recording.time_of(until, "--until") if until else None
    target = output.new_config_path(config, out)
    common.writable_folder(target.parent)
    with common.progress("Fitting") as advance:
        result = calibration.fit(recording, split, keep or (), lambda text: advance(text=text))
    files = output.write(result, target)
    if as_json:
        common.print_json(output.summary(result) | files)
    else:
        common.print_facts([*output.facts(result), *files.items()])
