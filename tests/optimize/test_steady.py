"""Steady states against the chemostat's closed forms."""

import numpy as np
import pytest
from pytest import approx

import mpc
from mpc.model.stability import decay_rate
from tests.support.random_plants import config_from
from tests.support.small_plants import CONTOIS, chemostat


def steady(tmp_path, *tank, **sections):
    return mpc.steady(config_from(chemostat(*tank, **sections), tmp_path)).summary


@pytest.mark.parametrize("solver", ["casadi", "clarabel"])
def test_contois_with_decay_and_no_biomass_inflow(tmp_path, solver):
    mu, half, gain, decay, dilution = 2.0, 3.0, 0.4, 0.1, 0.5
    growth = CONTOIS | {"mu_max": mu, "half_saturation": half, "yield": gain, "decay": decay}
    summary = steady(tmp_path, growth=growth | {"gas_yield": 0.35}, solver={"name": solver})
    # μ = dilution + decay fixes S / X, and the substrate's balance the rest.
    per_biomass = half * (dilution + decay) / (mu - dilution - decay)
    biomass = 2 / (per_biomass + (dilution + decay) / (gain * dilution))
    assert summary["tanks"]["t"]["biomass"] == approx(biomass, rel=1e-6)
    assert summary["objective"] == approx(0.35 * dilution * (2 - per_biomass * biomass), rel=1e-6)
    assert summary["stable"]


@pytest.mark.parametrize("bounds", ["tight", "global"])
def test_monod_settles_where_growth_equals_dilution(tmp_path, bounds):
    growth = CONTOIS | {"law": "monod", "half_saturation": 0.3}
    summary = steady(tmp_path, growth=growth, solver={"bounds": bounds})
    assert summary["tanks"]["t"]["substrate"] == approx(0.3, rel=1e-5)
    assert summary["objective"] == approx(0.5 * 1.7, rel=1e-5)
    assert summary["objective"] <= summary["relaxed_objective"]


def test_monod_with_constant_biomass(tmp_path):
    growth = CONTOIS | {"law": "monod-constant-biomass"}
    summary = steady(tmp_path, {"fixed_biomass": 3}, growth=growth)
    substrate = max(np.roots([1, 5, -2]))  # (2 − S) / 2 = 3 S / (1 + S)
    assert summary["tanks"]["t"]["substrate"] == approx(substrate, rel=1e-6)


def test_each_tank_may_have_its_own_law(tmp_path):
    data = chemostat()
    data["tanks"]["m"] = data["tanks"]["t"] | {"growth": {"law": "monod", "half_saturation": 0.3}}
    tanks = mpc.steady(config_from(data, tmp_path)).summary["tanks"]
    assert [tank["substrate"] for tank in tanks.values()] == approx([1, 0.3], rel=1e-5)


def test_washout_gives_nothing_and_is_stable(tmp_path):
    summary = steady(tmp_path, {"water_in": 1.5})
    assert summary["objective"] == approx(0, abs=1e-6)
    assert summary["stable"]


def test_washout_is_unstable_where_the_microbes_could_outgrow_it(tmp_path):
    model = config_from(chemostat(), tmp_path).model
    washed_out = np.array([[2.0], [0.0]])
    assert decay_rate(model.schedule.mean(), model.reactions, washed_out) == approx(-0.5)


def test_a_total_to_allocate_goes_to_the_better_tank_and_is_priced(tmp_path):
    data = chemostat({"substrate_in": {"min": 0}}, limits={"substrate_supply": {"equal": 3}})
    data["tanks"]["big"] = data["tanks"]["t"] | {"volume": 2}
    summary = mpc.steady(config_from(data, tmp_path)).summary
    # Contois converts the share 1 − dilution of any feed: a half in t, three quarters in big.
    assert summary["feeds"] == approx({"t.substrate_in": 0, "big.substrate_in": 6}, abs=1e-4)
    assert summary["supply_values"]["substrate_supply"] == approx(0.75, rel=1e-4)


@pytest.mark.parametrize("limit", [{"max_substrate": 1.5}, {"max_substrate_out": 0.75}])
def test_limits_on_the_substrate_cap_the_feed(tmp_path, limit):
    summary = steady(tmp_path, {"substrate_in": {"max": 10}} | limit)
    assert summary["feeds"]["t.substrate_in"] == approx(3, rel=1e-5)


def test_the_washout_margin_sets_the_least_feed_under_monod(tmp_path):
    summary = steady(
        tmp_path,
        {"substrate_in": {"max": 10, "cost": 5}},
        growth=CONTOIS | {"law": "monod"},
        limits={"washout_margin": 0.25},
    )
    assert summary["feeds"]["t.substrate_in"] == approx(3, rel=1e-4)  # 3 / (1 + 3) = 0.5 + 0.25


def test_a_washout_margin_that_contois_cannot_meet_is_named(tmp_path):
    with pytest.raises(mpc.InfeasibleError, match="washout_margin"):
        steady(tmp_path, limits={"washout_margin": 0.6})


@pytest.mark.parametrize(
    ("aims", "feed", "objective"),
    [
        ({"biogas_cap": 1}, 4, 1 - 0.2 * 2),
        ({"diminishing": [{"above": 1, "worth": 0.5}, {"above": 2, "worth": 0.1}]}, 8, 1.5 - 0.8),
    ],
)
def test_concave_objectives_stop_dosing_where_it_no_longer_pays(tmp_path, aims, feed, objective):
    # Each kg of substrate gives half a kg of biogas, and costs 0.2.
    summary = steady(tmp_path, {"substrate_in": {"max": 20, "cost": 0.2}}, objective=aims)
    assert summary["feeds"]["t.substrate_in"] == approx(feed, rel=1e-4)
    assert summary["objective"] == approx(objective, rel=1e-5)
