"""Convex constraints on T that every true trajectory, T = r(S, X), satisfies."""

import numpy as np

from mpc.model.arrays import BIOMASS, SUBSTRATE, Floats, ratio
from mpc.optimize.bounds import StateBounds
from mpc.optimize.draft import Draft, Unknowns


def growth_ceiling(draft: Draft) -> Floats | float:
    """0 in the tanks that no microbe can ever reach, and otherwise no limit.

    Over a long implicit step, X = 0 is not the only solution of an empty tank's balance.
    """
    state, conditions = draft.situation.state, draft.situation.conditions
    if state is None or state[BIOMASS].all():
        return np.inf
    seeded = (state[BIOMASS] > 0) | conditions.highest_feed[:, BIOMASS].any(axis=0)
    flow, diffusion = conditions.rated_flow.max(axis=0), conditions.rated_diffusion.max(axis=0)
    return np.where(conditions.network.downstream_of(seeded, flow, diffusion), np.inf, 0.0)


def growth_cones(draft: Draft, unknowns: Unknowns) -> None:
    """T <= r(S, X) = a b / (a + b), wherever r is concave.

    Contois has a = mu_max S / K and b = mu_max X. Monod at the constant biomass Xc has
    a = mu_max Xc S / K and the same b.
    """
    kinetics = draft.situation.kinetics
    concave = ~kinetics.monod
    per_substrate = kinetics.mu_max / kinetics.half_saturation
    per_substrate *= np.where(kinetics.contois, 1.0, kinetics.fixed_biomass)
    states = unknowns.states[..., concave]
    draft.builder.cones(
        unknowns.growth[:, concave],
        per_substrate[concave],
        states[:, SUBSTRATE],
        kinetics.mu_max[concave],
        states[:, BIOMASS],
    )


def underestimators(draft: Draft, unknowns: Unknowns, bounds: StateBounds) -> None:
    """T is at least each chord of the concave r from the bounds' lowest corner, along S and X."""
    builder, kinetics = draft.builder, draft.situation.kinetics
    concave = ~kinetics.monod
    low = bounds.low
    # A chord to infinity is flat.
    high = np.where(np.isfinite(bounds.high), bounds.high, low)
    least = kinetics.growth(low[:, SUBSTRATE], low[:, BIOMASS])
    for species, far in (
        (SUBSTRATE, kinetics.growth(high[:, SUBSTRATE], low[:, BIOMASS])),
        (BIOMASS, kinetics.growth(low[:, SUBSTRATE], high[:, BIOMASS])),
    ):
        slope = ratio(far - least, (high - low)[:, species])
        intercept = (least - slope * low[:, species])[:, concave]
        rows = builder.rows(intercept.shape, low=intercept)
        builder.add(rows, 1.0, unknowns.growth[:, concave])
        builder.add(rows, -slope[:, concave], unknowns.states[:, species, concave])


def monod_envelope(draft: Draft, unknowns: Unknowns, bounds: StateBounds) -> None:
    """mu_max X = T + K β, with β between the convex and the concave envelope of T / S.

    The convex envelope mixes a point at the least T with one at the most, in the shares 1 − τ and
    τ. Each has its part u of β and its part v of S, with u v >= w². In units of S̄ and T̄,
    w = (1 − τ) √(T̲ / T̄) for the first and w = τ for the second.
    """
    builder, kinetics = draft.builder, draft.situation.kinetics
    monod = kinetics.monod
    t_low, t_high = (
        kinetics.growth(*x.swapaxes(0, 1))[:, monod] for x in (bounds.low, bounds.high)
    )
    s_low, s_high = bounds.low[:, SUBSTRATE, monod], bounds.high[:, SUBSTRATE, monod]
    growth, shape = unknowns.growth[:, monod], t_low.shape
    substrate, biomass = (unknowns.states[:, species, monod] for species in (SUBSTRATE, BIOMASS))
    mu_max, half = kinetics.mu_max[monod], kinetics.half_saturation[monod]

    def add_beta(rows: np.ndarray, factor: np.ndarray) -> None:
        builder.add(rows, factor * mu_max / half, biomass)
        builder.add(rows, -factor / half, growth)

    # u v >= w² is the cone w <= a b / (a + b) with a = u + w and b = v + w.
    a, b, w = builder.variables((3, 2, *shape), 1.0)
    builder.cones(w, 1.0, a, 1.0, b)
    tau = w[1]
    rows = builder.equations(shape, t_low)
    builder.add(rows, 1.0, growth)
    builder.add(rows, t_low - t_high, tau)
    root = np.sqrt(t_low / t_high)
    rows = builder.equations(shape, root)
    builder.add(rows, 1.0, w[0])
    builder.add(rows, root, tau)

    parts_of_beta, parts_of_substrate = builder.equations((2, *shape))
    add_beta(parts_of_beta, s_high / t_high)
    builder.add(parts_of_substrate, 1 / s_high, substrate)
    for rows, whole in ((parts_of_beta, a), (parts_of_substrate, b)):
        builder.add(rows, -1.0, whole)
        builder.add(rows, 1.0, w)

    # Each point's S is within the bounds: S̲ / S̄ · share <= v <= share.
    share_at_zero, share_per_tau = np.array([[1.0, 0.0], [-1.0, 1.0]])[:, :, None, None]
    for sign, end in ((1.0, np.ones(shape)), (-1.0, s_low / s_high)):
        rows = builder.rows(w.shape, high=sign * end * share_at_zero)
        builder.add(rows, sign, b)
        builder.add(rows, -sign, w)
        builder.add(rows, -sign * end * share_per_tau, tau)

    for s_near, s_far, t_corner in ((s_low, s_high, t_low), (s_high, s_low, t_high)):
        rows = builder.rows(shape, high=s_near * t_corner)
        add_beta(rows, s_low * s_high)
        builder.add(rows, -s_far, growth)
        builder.add(rows, t_corner, substrate)
