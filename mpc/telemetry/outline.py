"""All that a page needs to know of a plant, as plain data that a journal can store."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple, Self

from mpc.config.load import Config
from mpc.model.conditions import Conditions


class TankOutline(NamedTuple):
    name: str
    volume: float
    water_in: float
    water_out: float
    counted: bool = True


class PipeOutline(NamedTuple):
    """`source` and `target` are positions in the tanks."""

    name: str
    source: int
    target: int
    flow: float
    diffusion: float
    kind: Literal["pipe", "candidate", "pump"] = "pipe"


@dataclass(frozen=True)
class PlantOutline:
    """Flows are means. `feeds` are the decided ones, and `period` is in days."""

    name: str
    tanks: tuple[TankOutline, ...]
    pipes: tuple[PipeOutline, ...]
    feeds: tuple[str, ...]
    biogas_unit: str
    period: float
    store_capacity: float | None = None

    @classmethod
    def of(cls, config: Config, conditions: Conditions | None = None) -> Self:
        """With the flows of `conditions`, by default the means of the config's series."""
        model, control = config.model, config.settings.control
        network = model.network
        conditions = conditions or model.schedule.mean()
        kinds: list[Any] = ["pipe"] * len(network.pipes)
        for kind, part in (("candidate", network.candidates), ("pump", network.pumps)):
            kinds[part] = [kind] * len(kinds[part])
        tanks = zip(
            network.tanks,
            network.volume.tolist(),
            conditions.water_in.mean(axis=0).tolist(),
            conditions.water_out.mean(axis=0).tolist(),
            model.objective.counted.tolist(),
            strict=True,
        )
        pipes = zip(
            network.pipes,
            network.source.tolist(),
            network.target.tolist(),
            conditions.rated_flow.mean(axis=0).tolist(),
            conditions.rated_diffusion.mean(axis=0).tolist(),
            kinds,
            strict=True,
        )
        return cls(
            config.path.stem,
            tuple(map(TankOutline._make, tanks)),
            tuple(map(PipeOutline._make, pipes)),
            model.feed_signals,
            model.biogas_unit,
            control.period if control else 1.0,
            model.store.capacity if model.store else None,
        )

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {
            "version": 1,
            "tanks": [tank._asdict() for tank in self.tanks],
            "pipes": [pipe._asdict() for pipe in self.pipes],
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        fields = {key: value for key, value in data.items() if key != "version"}
        fields["tanks"] = tuple(TankOutline(**tank) for tank in data["tanks"])
        fields["pipes"] = tuple(PipeOutline(**pipe) for pipe in data["pipes"])
        fields["feeds"] = tuple(data["feeds"])
        return cls(**fields)
