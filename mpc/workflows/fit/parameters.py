"""What there is to fit: each number of the reactions that the config spells out, and the stores'
contents."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mpc.config.biology import own_kinetics, reactions_of
from mpc.config.faults import Location
from mpc.config.load import Config
from mpc.config.section import suggestion
from mpc.errors import InputError
from mpc.model.arrays import Floats
from mpc.model.gradostat import Gradostat
from mpc.model.laws import NUMBERS
from mpc.model.reactions import Reactions

MOST_PARAMETERS = 40
PRODUCES, CONTENTS = "produces", "contents"
_MERE_SECTIONS = ("tanks", "reactions", "growth", "stores", CONTENTS)


@dataclass(frozen=True, eq=False)
class Parameter:
    location: Location
    keys: tuple[str, ...]
    """The arrays that it sets, at `cells`: keys of NUMBERS, or PRODUCES, or CONTENTS."""
    cells: tuple[Any, Any]
    guess: float
    unit: str

    @property
    def name(self) -> str:
        """As `mu_max`, `north.mu_max`, `methanogenesis.mu_max` or `sludge.substrate`."""
        *pairs, last = self.location
        kept = [x for at, x in enumerate(pairs) if at % 2 or x not in _MERE_SECTIONS]
        return ".".join(map(str, (*kept, last)))


def parameters_of(config: Config, gas_measured: bool, keep: Collection[str]) -> list[Parameter]:
    """A number that is 0 stays 0. `keep` holds keys or parameters' names."""
    kinetic, contents = list(_of_reactions(config, gas_measured)), list(_of_stores(config))
    known = {*NUMBERS, PRODUCES, CONTENTS, *(p.name for p in (*kinetic, *contents))}
    for name in set(keep) - known:
        raise InputError(f"--keep {name}: no such parameter; {suggestion(name, sorted(known))}")
    kinetic, contents = (
        [p for p in each if p.name not in keep and p.keys[0] not in keep]
        for each in (kinetic, contents)
    )
    found = kinetic + _relative(config.model, contents)
    if len(found) > MOST_PARAMETERS:
        raise InputError(
            f"{config.path}: {len(found)} kinetic numbers are more than the {MOST_PARAMETERS} that "
            "can be fitted; state once those that tanks share, or leave some out with --keep"
        )
    return found


def refits_initial(model: Gradostat) -> bool:
    """With several reactions, a state that does not suit the new numbers looks like illness."""
    return len(model.reactions) > 1


def with_values(
    model: Gradostat, parameters: Iterable[Parameter], values: Iterable[float]
) -> tuple[Reactions, Floats]:
    """The reactions, and (species, stores) factors on the stores' contents."""
    reactions = model.reactions
    arrays = {key: reactions[key].copy() for key in NUMBERS} | {PRODUCES: reactions.produces.copy()}
    factors = np.ones((len(model.species), len(model.stores)))
    for parameter, value in zip(parameters, values, strict=True):
        for key in parameter.keys:
            if key == CONTENTS:
                factors[parameter.cells] = value / parameter.guess
            else:
                arrays[key][parameter.cells] = value
    produces = arrays.pop(PRODUCES)
    return replace(reactions, numbers=arrays, produces=produces), factors


def _of_reactions(config: Config, gas_measured: bool) -> Iterator[Parameter]:
    settings, reactions = config.settings, config.model.reactions
    # Without a gas yield biogas is the growth, in kg. Adding one makes it m3, which a meter
    # that states its unit would contradict.
    tags = settings.opcua.tags if settings.opcua else {}
    meters = [name for name, tag in tags.items() if tag.unit]
    meters += [name for name, column in settings.log.columns.items() if column.unit]
    tied = config.model.biogas_unit == "kg" and (
        not gas_measured or any(name.endswith("biogas") for name in meters)
    )
    by_ratio, names = (
        reactions.where(lambda law: law.saturates_by_ratio),
        np.array([*settings.tanks]),
    )
    for at, (reaction, (home, stated)) in enumerate(reactions_of(settings).items()):
        changes = {name: own_kinetics(tank, reaction) for name, tank in settings.tanks.items()}
        for key, unit in NUMBERS.items():
            if (key == "gas_yield" and tied) or (key == "yield" and not reactions.living[at]):
                continue
            own = {name: under for name, (under, x) in changes.items() if key in x.stated}
            places = [((*home, key), ~np.isin(names, list(own)) & (reactions[key][at] > 0))]
            places += [(("tanks", name, *under, key), names == name) for name, under in own.items()]
            keys = (key, "gas_yield") if key == "yield" and tied else (key,)
            for location, tanks in places:
                if (values := reactions[key][at, tanks]).any():
                    is_ratio = key == "half_saturation" and by_ratio[at, tanks].any()
                    shown = "" if is_ratio else unit.replace("1/", "/ ")
                    yield Parameter(location, keys, (at, tanks), float(values.mean()), shown)
        for species, share in stated.produces.items():
            if share:
                cells = at, reactions.species.index(species)
                yield Parameter((*home, PRODUCES, species), (PRODUCES,), cells, share, "")


def _of_stores(config: Config) -> Iterator[Parameter]:
    """What is consumed of their contents, unless a series or the log has it."""
    model = config.model
    channels = model.schedule.channels
    varying = {channels.names[at] for at in model.schedule.varying}
    for name, store in config.settings.stores.items():
        for at in np.unique(model.reactions.consumes).tolist():
            species = model.species[at]
            if f"{name}.{species}" not in varying and (value := store.contents[species]):
                location, cells = (
                    ("stores", name, CONTENTS, species),
                    (at, model.stores.names.index(name)),
                )
                yield Parameter(location, (CONTENTS,), cells, value, "kg/m3")


def _relative(model: Gradostat, contents: list[Parameter]) -> list[Parameter]:
    """Gas shows only how the feeds compare. If none is known, the strongest sets the scale."""
    usual, free = model.schedule.mean(), []
    for species in dict.fromkeys(p.cells[0] for p in contents):
        own = [p for p in contents if p.cells[0] == species]
        sources = np.count_nonzero(usual.contents[0, species]) + usual.base[0, species].any()
        if sources == len(own):
            own.remove(max(own, key=lambda p: p.guess))
        free += own
    return free
