"""Whether a set of sensors can see the plant, judged from its structure alone."""

from collections.abc import Iterable

import numpy as np

from mpc.config.load import Config
from mpc.model.arrays import Flags

_NAMES_SHOWN = 6


def observability_warnings(config: Config, signals: Iterable[str]) -> list[str]:
    """What the estimator cannot learn from `signals`. Empty if they see every tank.

    Growth ties a tank's substrate to its biomass, so one sensor shows both, and the water carries
    them on to the sensors downstream. The pumps count as running.
    """
    model, signals = config.model, set(signals)
    network = model.network
    names = (*model.state_signals, *model.gas_signals)
    own = np.array([name in signals for name in names]).reshape(3, -1)
    own[1] &= ~model.kinetics.constant_biomass
    if not own.any() and "biogas" not in signals:
        return [
            "no substrate, biomass or biogas is measured, so the controller runs on its model "
            "alone; tag at least `biogas`"
        ]
    mean = model.schedule.mean().with_open(network.pumps, np.array(True))
    unseen = ~network.upstream_of(own[0] | own[1] | own[2], mean.flow[0], mean.diffusion[0])
    warnings = []
    if unseen.any() and "biogas" not in signals:
        warnings.append(
            f"no sensor sees {_listed(config, unseen)}, so the state there comes from the model "
            "alone; tag a substrate, biomass or biogas there or downstream"
        )
    elif unseen.sum() > 1:
        warnings.append(
            f"only the total biogas sees {_listed(config, unseen)}, and it cannot tell them "
            "apart; tag a substrate, biomass or biogas of each"
        )
    limited = np.isfinite(mean.max_substrate[0]) | np.isfinite(mean.max_substrate_out[0])
    limited[[target.tank for target in model.objective.targets if target.tank is not None]] = True
    if (guessed := limited & ~own[0]).any():
        warnings.append(
            f"the substrate of {_listed(config, guessed)} has a limit or a set point but is not "
            "measured, so it is kept only as well as the model is right; tag it, or a lab value"
        )
    return warnings


def _listed(config: Config, tanks: Flags) -> str:
    names = [config.model.network.tanks[at] for at in np.flatnonzero(tanks)]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"{'tanks' if len(names) > 1 else 'tank'} {', '.join(names[:_NAMES_SHOWN])}{more}"
