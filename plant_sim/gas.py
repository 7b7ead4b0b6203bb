"""The gas side: a holder, a flare for what does not fit, and the users. Rates are in m3/d."""

from math import ceil

import numpy as np

from plant_sim.laws import Floats

LEAST_LOAD_SLACK = 0.999
"""A machine takes a setpoint this near its least load as that load: tags round."""

# The shares of the holder at which a user that is left to itself stops, starts and ramps.
_STOPS, _STARTS, _RAMP = 0.2, 0.6, (0.4, 0.9)
_MOST_LOOKS = 100


class GasSide:
    """Every array is (users,). When the holder is empty, users share what is made: first each
    one's `need`, and then by `merit`, the highest first. One left under its `least` load trips,
    and stands for `restart_after` or until it is asked anew.

    A user whose `asked` is NaN follows the holder's level, if it has any merit.
    """

    def __init__(
        self, capacity: float, level: float, least: Floats, merit: Floats, restart_after: float
    ) -> None:
        self.capacity, self.level = capacity, level
        self._least, self._merit, self._restart_after = least, merit, restart_after
        self._order = np.argsort(-merit, kind="stable")
        self.asked = np.full(len(least), np.nan)
        self.running, self.starts, self.trips, self._standing = np.zeros((4, len(least)))
        self.flared = 0.0

    def ask(self, user: int, rate: float) -> None:
        self.asked[user], self._standing[user] = rate, 0.0

    def advance(self, made: float, duration: float, need: Floats, most: Floats) -> Floats:
        """Take in `made` m3, evenly over `duration`. Returns the m3 that each user took."""
        looks = 1
        if np.isnan(self.asked).any() and self.capacity:
            swing = max(made, most.sum() * duration - made) / self.capacity
            looks = min(max(ceil(10 * swing), 1), _MOST_LOOKS)
        taken = np.zeros(len(most))
        for _ in range(looks):
            taken += self._run(made / duration, duration / looks, need, most)
        return taken

    def _run(self, supply: float, duration: float, need: Floats, most: Floats) -> Floats:
        wanted = np.where(np.isnan(self.asked), self._following(supply, need, most), self.asked)
        wanted = np.minimum(wanted, most) * (self._standing <= 0)
        wanted *= wanted >= LEAST_LOAD_SLACK * self._least
        self.starts += (wanted > 0) & (self.running == 0) & (self._least > 0)
        self._standing -= duration * (1 + 1e-9)

        lasts, self.running = duration, wanted
        if (wanted.sum() - supply) * duration > self.level * (1 + 1e-9):
            lasts = self.level / (wanted.sum() - supply)
            self.running = self._shared(supply, need, wanted)
            tripped = (wanted > 0) & (self.running == 0) & (self._least > 0)
            self.trips += tripped
            self._standing[tripped] = self._restart_after
        taken: Floats = wanted * lasts + self.running * (duration - lasts)
        level = max(self.level + supply * duration - taken.sum(), 0.0)
        self.level = min(level, self.capacity)
        self.flared += level - self.level
        return taken

    def _shared(self, supply: float, need: Floats, wanted: Floats) -> Floats:
        given = np.zeros(len(wanted))
        for claims in (np.minimum(np.maximum(need, self._least) * (need > 0), wanted), wanted):
            for user in self._order:
                offer = min(claims[user], given[user] + max(supply - given.sum(), 0.0))
                given[user] = offer * (offer >= LEAST_LOAD_SLACK * self._least[user])
        return given

    def _following(self, supply: float, need: Floats, most: Floats) -> Floats:
        """Each user with merit has a band of the holder's level, the best one the lowest."""
        floor = np.maximum(need, self._least) * (need > 0)
        earns = self._merit > 0
        if not self.capacity:
            return self._shared(supply, need, np.where(earns, most, floor))
        (low, high), count = _RAMP, max(int(earns.sum()), 1)
        into_band = (self.level / self.capacity - low) / (high - low) * count
        full = low + (high - low) * (into_band - np.argsort(self._order))
        runs = earns & (full > np.where((self.running > 0) | (self._least == 0), _STOPS, _STARTS))
        load = self._least + (most - self._least) * np.clip((full - low) / (high - low), 0, 1)
        return np.maximum(runs * load, floor)
