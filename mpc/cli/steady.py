"""`gradostat steady`."""

from mpc.cli import common


def steady(
    path: common.ConfigArgument,
    out: common.OutOption = None,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Find the best steady state under the mean conditions."""
    from mpc.cli.plan_output import solve_and_show
    from mpc.workflows import planning

    solve_and_show(planning.steady, common.load(path, solver), out, as_json)
