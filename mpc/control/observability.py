"""Whether a set of sensors can see the plant, judged from its structure alone."""

from collections.abc import Iterable

import numpy as np

from mpc.config.load import Config
from mpc.model.arrays import Flags
from mpc.model.gradostat import Gradostat

_NAMES_SHOWN = 6


def observability_warnings(config: Config, signals: Iterable[str]) -> list[str]:
    """What the estimator cannot learn from `signals`. Empty if they see every tank.

    The reactions tie a tank's species together, so one sensor shows something of all, and the water
    carries them on to the sensors downstream. The pumps and feeders count as running.
    """
    model, signals = config.model, set(signals)
    network = model.network
    names = (*model.state_signals, *model.gas_signals)
    own = np.array([name in signals for name in names]).reshape(-1, network.size)
    own[:-1] &= ~model.reactions.held
    any_sensor = f"{', '.join(model.species[:_NAMES_SHOWN])} or biogas"
    if not own.any() and "biogas" not in signals:
        return [
            f"no {any_sensor} is measured, so the controller runs on its model "
            "alone; tag at least `biogas`"
        ]
    mean = model.schedule.mean().with_open(network.pumps, np.array(True))
    mean = mean.with_groups(draws=mean.draw_max)
    unseen = ~network.upstream_of(own.sum(axis=0) > 0, mean.flow[0], mean.diffusion[0])
    warnings = []
    if unseen.any() and "biogas" not in signals:
        warnings.append(
            f"no sensor sees {_listed(config, unseen)}, so the state there comes from the model "
            f"alone; tag a {any_sensor} there or downstream"
        )
    elif unseen.sum() > 1:
        warnings.append(
            f"only the total biogas sees {_listed(config, unseen)}, and it cannot tell them "
            f"apart; tag a {any_sensor} of each"
        )
    for species, guessed in zip(model.species, aimed_states(model) & ~own[:-1], strict=True):
        if guessed.any():
            warnings.append(
                f"the {species} of {_listed(config, guessed)} has a limit or a set point but is "
                "not measured, so it is kept only as well as the model is right; tag it, or a lab "
                "value"
            )
    return warnings


def aimed_states(model: Gradostat) -> Flags:
    """(species, tanks): the states that have a limit or a set point."""
    aimed = model.limited_states.copy()
    for target in model.objective.targets:
        if target.place is not None:
            aimed[target.place] = True
    return aimed


def _listed(config: Config, tanks: Flags) -> str:
    names = [config.model.network.tanks[at] for at in np.flatnonzero(tanks)]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"{'tanks' if len(names) > 1 else 'tank'} {', '.join(names[:_NAMES_SHOWN])}{more}"
