"""What there is to fit: each number of the kinetics that the config spells out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from mpc.config.faults import Location
from mpc.config.load import Config
from mpc.config.section import suggestion
from mpc.control.estimator.dynamics import PARAMETERS
from mpc.errors import InputError
from mpc.model.arrays import Flags
from mpc.model.kinetics import Kinetics

MOST_PARAMETERS = 40
_UNITS = {"mu_max": "/ d", "decay": "/ d", "gas_yield": "m3/kg"}


@dataclass(frozen=True, eq=False)
class Parameter:
    location: Location
    fields: tuple[str, ...]
    """The arrays of `Kinetics` that it sets, in `tanks`."""
    tanks: Flags
    guess: float
    unit: str

    @property
    def name(self) -> str:
        """`mu_max`, or `north.mu_max` for a tank's own."""
        return ".".join(map(str, self.location[1::2]))


def parameters_of(config: Config, gas_measured: bool, keep: Collection[str]) -> list[Parameter]:
    """A decay of 0 stays 0. `keep` holds keys or parameters' names."""
    settings, kinetics = config.settings, config.model.kinetics
    names = np.array(list(settings.tanks))
    # Without a gas yield biogas is the growth, in kg. Adding one makes it m3, which a meter
    # that states its unit would contradict.
    tags = settings.opcua.tags if settings.opcua else {}
    meters = [name for name, tag in tags.items() if tag.unit]
    meters += [name for name, column in settings.log.columns.items() if column.unit]
    tied = config.model.biogas_unit == "kg" and (
        not gas_measured or any(name.endswith("biogas") for name in meters)
    )
    found = []
    for field in PARAMETERS:
        key, values = field.removeprefix("biomass_"), getattr(kinetics, field)
        if field == "gas_yield" and tied:
            continue
        own = np.array(
            [getattr(t.growth, field, None) is not None for t in settings.tanks.values()]
        )
        places: list[tuple[Location, Flags]] = [(("growth", key), ~own)]
        places += [(("tanks", str(name), "growth", key), names == name) for name in names[own]]
        fields = (field, "gas_yield") if key == "yield" and tied else (field,)
        for location, tanks in places:
            if values[tanks].any():
                is_concentration = key == "half_saturation" and not kinetics.contois[tanks].any()
                unit = "kg/m3" if is_concentration else _UNITS.get(key, "")
                found.append(Parameter(location, fields, tanks, float(values[tanks].mean()), unit))

    known = {field.removeprefix("biomass_") for field in PARAMETERS} | {p.name for p in found}
    for name in set(keep) - known:
        raise InputError(f"--keep {name}: no such parameter; {suggestion(name, sorted(known))}")
    found = [p for p in found if p.name not in keep and p.location[-1] not in keep]
    if len(found) > MOST_PARAMETERS:
        raise InputError(
            f"{config.path}: {len(found)} kinetic numbers are more than the {MOST_PARAMETERS} that "
            "can be fitted; move those that tanks share to `growth`, or leave some out with --keep"
        )
    return found


def with_values(
    kinetics: Kinetics, parameters: Iterable[Parameter], values: Iterable[float]
) -> Kinetics:
    arrays = {field: getattr(kinetics, field).copy() for field in PARAMETERS}
    for parameter, value in zip(parameters, values, strict=True):
        for field in parameter.fields:
            arrays[field][parameter.tanks] = value
    return replace(kinetics, **arrays)
