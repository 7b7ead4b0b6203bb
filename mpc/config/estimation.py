"""The sections about what is not known: estimator, forecast, simulator and log."""

from collections.abc import Collection, Iterable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mpc.config.aims import Duration
from mpc.config.faults import Fault, Location
from mpc.config.plant import Growth, Number
from mpc.config.section import File, Section, Sign, quantity_of, read_quantity, suggestion
from mpc.inputs import units
from mpc.inputs.tables import TableOptions
from mpc.model.conditions import Channels
from mpc.model.gradostat import Gradostat

if TYPE_CHECKING:
    from mpc.config.schema import Settings
    from mpc.config.signals import Signal

MEASURED_KINDS = ("substrate", "biomass", "biogas")
_FLOW_GROUPS = ("given_water", "rated_flow", "rated_diffusion")


def _read_share(written: Any) -> float:
    share = read_quantity(written, units.DIMENSIONLESS)
    if share > 1:
        raise ValueError(f"{written} is more than the value itself; write a share, such as 5%")
    return share


Share = Annotated[float, BeforeValidator(_read_share)]
Delay = Annotated[float, quantity_of(units.TIME)]
Factor = Annotated[float, quantity_of(units.DIMENSIONLESS, Sign.POSITIVE)]


def _for_every(*kinds: str) -> BeforeValidator:
    """One share may stand for a mapping with that share under each of `kinds`."""
    return BeforeValidator(
        lambda written: (
            written if isinstance(written, dict) else dict.fromkeys(kinds, _read_share(written))
        )
    )


class Drift(Section):
    """How far each of these wanders in a day, as a share of its size. None is the default."""

    substrate: Number | None = None
    biomass: Number | None = None
    growth: Number | None = None
    feed: Number | None = None
    biogas: Number | None = None


class EstimatorSection(Section):
    noise: Annotated[dict[str, Share], _for_every(*MEASURED_KINDS)] = Field(default_factory=dict)
    drift: Drift = Field(default_factory=Drift.model_construct)
    lab: dict[str, Delay] = Field(default_factory=dict)
    biogas: Literal["rate", "mean"] = "rate"


class ForecastSection(TableOptions):
    method: Literal["series", "hold", "daily", "weekly"] | None = None
    file: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _may_be_one_word(cls, written: Any) -> Any:
        return {"method": written} if isinstance(written, str) else written

    @property
    def inflows(self) -> str:
        """How flows and feeds are foreseen where no file gives them."""
        return self.method or ("hold" if self.file else "series")


class Factors(Section):
    """The simulated truth, as multiples of what the controller believes."""

    mu_max: Factor = 1.0
    half_saturation: Factor = 1.0
    biomass_yield: Factor = Field(1.0, alias="yield")
    decay: Number = 1.0
    gas_yield: Number = 1.0
    substrate_in: Number = 1.0
    biomass_in: Number = 1.0
    initial_substrate: Number = 1.0
    initial_biomass: Number = 1.0


class Lab(Section):
    every: Duration
    delay: Delay = 0.0


class SimulatorSection(Section):
    seed: int = Field(0, ge=0)
    noise: Annotated[dict[str, Share], _for_every(*MEASURED_KINDS, "feed")] = Field(
        default_factory=dict
    )
    sensors: tuple[str, ...] | None = None
    lab: dict[str, Lab] = Field(default_factory=dict)
    growth: Growth = Field(default_factory=Growth.model_construct)
    factors: Factors = Field(default_factory=Factors.model_construct)


class LogColumn(Section):
    column: tuple[str, ...] = Field(min_length=1)
    unit: str | None = None
    scale: Annotated[float, quantity_of(units.DIMENSIONLESS, Sign.ANY)] = 1.0

    @model_validator(mode="before")
    @classmethod
    def _may_be_one_name(cls, written: Any) -> Any:
        return written if isinstance(written, dict) else {"column": written}

    @field_validator("column", mode="before")
    @classmethod
    def _may_be_one_column(cls, written: Any) -> Any:
        return [written] if isinstance(written, str) else written


class LogSection(TableOptions):
    columns: dict[str, LogColumn] = Field(default_factory=dict)
    biogas: Literal["rate", "mean", "amount"] | None = None


def inflow_kinds(channels: Channels) -> dict[str, str]:
    """The channels that happen to the plant, as `flow` or `feed`. The rest are the operator's."""
    kinds = dict.fromkeys(_FLOW_GROUPS, "flow") | {"base": "feed"}
    return {
        name: kind
        for group, kind in kinds.items()
        for name in channels.names[channels.groups[group]]
    }


def measured_kinds(model: Gradostat) -> dict[str, str]:
    """What the estimator can use, each with its kind: all states, each tank's gas, the total."""
    names = (*model.state_signals, *model.gas_signals, "biogas")
    return {name: name.rpartition(".")[2] for name in names}


def estimation_faults(
    settings: "Settings", model: Gradostat, signals: "dict[str, Signal]"
) -> Iterator[Fault]:
    measured, inflows = measured_kinds(model), inflow_kinds(model.schedule.channels)
    feeds = [name for name, kind in inflows.items() if kind == "feed"]
    estimator, simulator = settings.estimator, settings.simulator
    yield from _unknown(("estimator", "noise"), estimator.noise, [*MEASURED_KINDS, *measured])
    yield from _unknown(("estimator", "lab"), estimator.lab, measured)
    yield from _unknown(("simulator", "lab"), simulator.lab, measured)
    yield from _unknown(
        ("simulator", "noise"), simulator.noise, [*MEASURED_KINDS, "feed", *measured, *feeds]
    )
    yield from _unknown(
        ("simulator", "sensors"),
        simulator.sensors or (),
        [*MEASURED_KINDS, "feed", "flow", *measured, *inflows],
    )
    yield from _unknown(("log", "columns"), settings.log.columns, signals)
    for name, column in settings.log.columns.items():
        if name in signals and column.unit:
            try:
                units.unit_factor(column.unit, log_dimension(settings.log, name, signals[name]))
            except ValueError as error:
                yield Fault(("log", "columns", name, "unit"), str(error))
    law = simulator.growth.law
    if law and law.endswith("constant-biomass") and not model.kinetics.constant_biomass.all():
        yield Fault(("simulator", "growth", "law"), "give contois or monod here")


def log_dimension(log: LogSection, name: str, signal: "Signal") -> units.Dimension:
    """The dimension of a signal's column, which for biogas may be an amount and not a rate."""
    if log.biogas == "amount" and name.rpartition(".")[2] == "biogas":
        return units.VOLUME if signal.dimension == units.FLOW else units.MASS
    return signal.dimension


def _unknown(section: Location, names: Iterable[str], known: Collection[str]) -> Iterator[Fault]:
    lookup = set(known)
    for name in names:
        if name not in lookup:
            yield Fault((*section, name), f"this is no signal for here; {suggestion(name, known)}")
