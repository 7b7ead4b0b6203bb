"""`gradostat plan`."""

from mpc.cli import common


def plan(
    path: common.ConfigArgument,
    out: common.OutOption = None,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Solve once for the best feeds and gas use over the horizon."""
    from mpc.cli.plan_output import solve_and_show
    from mpc.workflows import planning

    solve_and_show(planning.plan, common.load(path, solver), out, as_json)
