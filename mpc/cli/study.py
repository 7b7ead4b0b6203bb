"""`gradostat study`."""

import signal
from pathlib import Path
from typing import Annotated

import typer

from mpc.cli import common
from mpc.errors import InputError


def study(
    path: common.OptionalConfig = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,...",
            help="A dotted config key and its values. Repeat it for every combination.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Runs of each combination.")] = 1,
    steps: common.StepsOption = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where results are kept, and resumed from.")
    ] = Path("out/study"),
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Local processes. Default: one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Simulate many runs over seeds, mismatch and config values.

    For example: --seeds 5 --vary simulator.noise=5% --vary simulator.factors.mu_max=0.75,1.25.
    The same command again resumes an interrupted study.
    """
    if workers and scheduler:
        raise InputError("give either --workers or --scheduler: a cluster has its own workers")
    with common.stop_signals() as stops:
        from mpc.reports.study_report import run_label, study_table, write_study_report
        from mpc.workflows.study.combinations import Run, parse_variations, plan_runs
        from mpc.workflows.study.run import complete, resume, summarize

        variations = parse_variations(vary or ())
        config = common.load(path, solver)
        runs, blobs = plan_runs(config, variations, seeds, steps)
        common.writable_folder(out)
        if resumed := resume(runs, out):
            common.note(f"{resumed:,} of {len(runs):,} runs are already in {out}.")

        with common.progress("Running", len(runs)) as advance:

            def ended(run: Run) -> None:
                advance()
                if run.outcome and run.outcome.error:
                    common.note(f"{run_label(run.values, run.seed)} failed: {run.outcome.error}")

            for run in runs:
                if run.outcome:
                    ended(run)
            complete(
                runs,
                blobs,
                out,
                workers=workers,
                scheduler=scheduler,
                on_run=ended,
                should_stop=lambda: bool(stops),
            )

    summary = summarize(runs) | {"resumed_runs": resumed}
    write_study_report(config.path.stem, summary, out)
    if as_json:
        common.print_json(summary)
    else:
        table = study_table(summary)
        common.print_table([table.header, *table.rows])
        print(common.printable(f"\nReport: {out}/report.html"))
    if left := summary["unfinished_runs"]:
        common.note(f"Stopped with {left:,} runs to go. The same command resumes the study.")
    if signal.SIGINT in stops or (summary["failed_runs"] and not stops):
        raise typer.Exit(1)
