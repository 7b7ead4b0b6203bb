"""`gradostat check`"""

from typing import TYPE_CHECKING

from mpc.cli import common
from mpc.errors import GradostatError

if TYPE_CHECKING:
    from mpc.config.load import Config
    from mpc.plants.opcua.tags import TagReport


def check(
    config: common.ConfigArgument,
    solver: common.SolverOption = None,
    as_json: common.JsonOption = False,
) -> None:
    """Validate the config and, read-only, the connection and every tag."""
    from mpc.daemon.inspection import inspect

    loaded = common.load(config, solver)
    found = inspect(loaded)
    if as_json:
        common.print_json(
            {
                "ok": not found.problems,
                "problems": found.problems,
                "warnings": found.warnings,
                "tags": [tag._asdict() for tag in found.tags],
            }
        )
    else:
        common.print_facts(_facts(loaded))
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
        facts.append(("Control", f"{mode}, every {horizon.period:.4g} d, {ahead}"))
    if opcua:
        security = opcua.security.policy if opcua.security else "no security"
        facts.append(("Server", f"{opcua.endpoint}, {security}"))
    return facts


def _print_tags(config: "Config", tags: "list[TagReport]") -> None:
    rows = [("tag", "type", "access", "value", "quality", "node")]
    for tag in tags:
        access = "/".join(["read"] * tag.readable + ["write"] * tag.writable) or "none"
        unit = config.signals[tag.name].dimension.unit
        value = "-" if tag.quality == "bad" else f"{tag.value:.6g} {unit}"
        rows.append((tag.name, tag.data_type or "-", access, value, tag.quality, tag.node))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        print(common.printable("  ".join(map(str.ljust, row, widths)).rstrip()), flush=True)
