"""`gradostat check`"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from mpc.cli import common
from mpc.errors import GradostatError
from mpc.reports.pages.numbers import duration

if TYPE_CHECKING:
    from mpc.config.load import Config
    from mpc.optimize.theory import Exactness
    from mpc.plants.opcua.tags import TagReport

_MOST_TANKS_NAMED = 8


def check(
    config: common.ConfigArgument,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Validate the config and, read-only, the connection and every tag."""
    from mpc.daemon.inspection import inspect
    from mpc.optimize.theory import exactness_conditions

    loaded = common.load(config, solver)
    found = inspect(loaded)
    exactness = exactness_conditions(loaded.model, loaded.settings.solver.bounds)
    if as_json:
        common.print_json(
            {
                "ok": not found.problems,
                "problems": found.problems,
                "warnings": found.warnings,
                "tags": [tag._asdict() for tag in found.tags],
                "exactness": _exactness_json(exactness),
            }
        )
    else:
        common.print_facts([*_facts(loaded), *_exactness_facts(exactness)])
        if found.tags:
            _print_tags(loaded, found.tags)
    for warning in found.warnings:
        common.note(f"Warning: {warning}")
    if found.problems:
        raise GradostatError("\n".join(f"Problem: {problem}" for problem in found.problems))


def _facts(config: "Config") -> list[tuple[str, str]]:
    from mpc.daemon.readiness import is_active

    model, opcua = config.model, config.settings.opcua
    counts = {
        "tank": model.network.size,
        "pipe": len(model.network.pipes),
        "decided feed": len(model.feed_signals),
    }
    facts = [
        ("Config", f"{config.path} is valid"),
        ("Plant", ", ".join(f"{n} {thing}{'s' * (n != 1)}" for thing, n in counts.items())),
    ]
    if config.settings.control:
        horizon, mode = config.horizon(), "active" if is_active(config) else "advisory"
        ahead = f"{horizon.edges[-1]:.4g} d ahead in {horizon.steps} steps"
        facts.append(("Control", f"{mode}, every {duration(horizon.period)}, {ahead}"))
    if opcua:
        security = opcua.security.policy if opcua.security else "no security"
        facts.append(("Server", f"{opcua.endpoint}, {security}"))
    return facts


def _exactness_json(exactness: "Exactness") -> dict[str, Any]:
    return {
        name: {"holds": not failures, "failures": [vars(failure) for failure in failures]}
        for name in ("theorem_1", "corollary_1")
        for failures in [getattr(exactness, name)]
    } | {"exactness_error": exactness.error}


def _exactness_facts(exactness: "Exactness") -> Iterator[tuple[str, str]]:
    for name, failures in (
        ("Theorem 1", exactness.theorem_1),
        ("Corollary 1", exactness.corollary_1),
    ):
        yield name, "does not apply:" if failures else "holds, so the steady relaxation is exact"
        for failure in failures:
            tanks = ", ".join(failure.tanks[:_MOST_TANKS_NAMED])
            if (more := len(failure.tanks) - _MOST_TANKS_NAMED) > 0:
                tanks += f" and {more} more"
            yield "", f"- at {tanks}: {failure.reason}" if tanks else f"- {failure.reason}"
    if exactness.error is not None:
        yield "Exactness", f"the error is {exactness.error:.2g} in the mean steady state"


def _print_tags(config: "Config", tags: "list[TagReport]") -> None:
    rows = [("tag", "type", "access", "value", "quality", "age", "node")]
    for tag in tags:
        access = "/".join(["read"] * tag.readable + ["write"] * tag.writable) or "none"
        unit = config.signals[tag.name].dimension.unit
        value = "-" if tag.quality == "bad" else f"{tag.value:.6g} {unit}"
        age = "-" if tag.age is None else "-" * (tag.age < 0) + duration(abs(tag.age))
        rows.append((tag.name, tag.data_type or "-", access, value, tag.quality, age, tag.node))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        print(common.printable("  ".join(map(str.ljust, row, widths)).rstrip()), flush=True)
