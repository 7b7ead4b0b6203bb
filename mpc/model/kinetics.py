"""Growth laws: r(S, X) = mu_max · S · X / (K · X + S) for Contois, / (K + S) for Monod."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property, lru_cache

import numpy as np

from mpc.model.arrays import Flags, Floats, ratio


class Law(StrEnum):
    CONTOIS = "contois"
    MONOD = "monod"
    MONOD_CONSTANT_BIOMASS = "monod-constant-biomass"


@lru_cache(maxsize=16)
def _following(law: Law, laws: tuple[Law, ...]) -> Flags:
    # Remembered, because the estimator makes new kinetics at every step.
    return np.array([each is law for each in laws])


@dataclass(frozen=True, eq=False)
class Kinetics:
    """Every array has shape (tanks,). `fixed_biomass` is 0 where biomass is not constant."""

    laws: tuple[Law, ...]
    mu_max: Floats
    half_saturation: Floats
    biomass_yield: Floats
    decay: Floats
    gas_yield: Floats
    fixed_biomass: Floats

    @cached_property
    def contois(self) -> Flags:
        return _following(Law.CONTOIS, self.laws)

    @cached_property
    def monod(self) -> Flags:
        """The tanks whose growth is not concave."""
        return _following(Law.MONOD, self.laws)

    @cached_property
    def constant_biomass(self) -> Flags:
        return _following(Law.MONOD_CONSTANT_BIOMASS, self.laws)

    @property
    def gas_per_growth(self) -> Floats:
        """Biogas per unit of biomass grown, so that a tank makes gas_per_growth · V · r a day."""
        return self.gas_yield / self.biomass_yield

    def growth(self, substrate: Floats, biomass: Floats) -> Floats:
        """r(S, X) for arrays (..., tanks), with r(0, 0) = 0."""
        return ratio(self.mu_max * substrate * biomass, self._saturation(biomass) + substrate)

    def uptake(self, substrate: Floats, biomass: Floats) -> Floats:
        """r / S, which falls with S and rises with X."""
        return ratio(self.mu_max * biomass, self._saturation(biomass) + substrate)

    def growth_gradient(self, substrate: Floats, biomass: Floats) -> tuple[Floats, Floats]:
        """∂r/∂S and ∂r/∂X; 0 at Contois's kink, S = X = 0."""
        saturation = self._saturation(biomass)
        total = saturation + substrate
        filled = ratio(substrate, total)
        by_substrate = self.mu_max * ratio(biomass, total) * ratio(saturation, total)
        return by_substrate, self.mu_max * np.where(self.contois, filled**2, filled)

    def _saturation(self, biomass: Floats) -> Floats:
        return self.half_saturation * np.where(self.contois, biomass, 1.0)
