import json

import numpy as np
import pytest

from benchmarks.plants import chain
from mpc.config.load import build_config, load_config
from mpc.control.estimate import Sample
from mpc.control.estimator import Estimator
from mpc.control.observability import observability_warnings
from mpc.errors import InputError
from mpc.inputs.document import read_document
from mpc.workflows.simulation import simulate
from tests.support.estimation import Watch, digester, digester_data, four_tanks, saved

NOISY = {"noise": "3%", "sensors": ["substrate", "biogas"]}


def scaled(name, factor):
    return lambda samples: (
        samples | {name: samples[name]._replace(value=samples[name].value * factor)}
    )


@pytest.mark.parametrize("mu_max", [1.0, 1.3])
def test_exact_sensors_give_the_measurement(mu_max):
    watch = Watch(four_tanks(simulator={"factors": {"mu_max": mu_max}}))
    estimate = watch.run(60)
    assert not watch.errors(60).any()
    assert estimate.reactions["mu_max"][0] == pytest.approx(mu_max, rel=0.02)


@pytest.mark.parametrize("law", ["contois", "monod", "monod-constant-biomass"])
@pytest.mark.parametrize("mu_max", [0.4, 400])
def test_the_model_alone_follows_the_simulator(tmp_path, law, mu_max):
    growth = {"law": law, "mu_max": mu_max, "decay": 0.02}
    tank = {"fixed_biomass": 2.85} if law.endswith("biomass") else {}
    watch = Watch(digester(tmp_path, growth=growth, tank=tank, simulator={"sensors": []}), dose=10)
    watch.run(40)
    assert np.abs(watch.errors(35)).max() < 0.005


def test_pumps_are_part_of_the_model(tmp_path):
    data = digester_data(
        simulator={"sensors": []}, pumps={"p": {"from": "d", "to": "e", "flow": 100}}
    )
    data["tanks"]["e"] = {"volume": 50, "water_in": 10, "initial": {"substrate": 1, "biomass": 1}}
    watch = Watch(load_config(saved(tmp_path, data)))
    for running in (1.0, 0.0, 1.0):
        watch.plant.write({"p.on": running})
        watch.run(8)
    assert np.abs(watch.errors(20)).max() < 0.02


@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_unmeasured_biomass_is_found_despite_noise_and_mismatch(factor):
    factors = {"mu_max": factor, "initial_biomass": 1.5}
    watch = Watch(four_tanks(simulator=NOISY | {"noise": "5%", "factors": factors}))
    watch.run(200)
    assert (watch.rms(100) < 0.04).all()
    sigmas = (
        watch.errors(100) * watch.truths[-100:] / [e.uncertainty for e in watch.estimates[-100:]]
    )
    assert 0.3 < np.sqrt(np.mean(sigmas**2)) < 1.5


@pytest.mark.parametrize("factors", [{"gas_yield": 1.3}, {"substrate_in": 0.7}, {"mu_max": 0.7}])
def test_mismatch_leaves_no_offset_in_closed_loop(tmp_path, factors):
    config = digester(
        tmp_path,
        tank={"substrate_in": {"base": 30, "max": 70}},
        simulator={"factors": factors, "sensors": ["biogas"], "noise": "1%"},
        objective={"track": [{"signal": "biogas", "setpoint": 1800}]},
        control={"period": 1, "horizon": 4},
    )
    biogas = simulate(config, 90).column("biogas")
    assert biogas[-40:].mean() == pytest.approx(1800, rel=0.005)


def test_units_do_not_matter(tmp_path):
    simulator = NOISY | {"factors": {"mu_max": 1.2}}
    plain = Watch(digester(tmp_path, simulator=simulator), dose=5).run(30)
    tank = {
        "volume": 2e-3,
        "water_in": 120e-6 * 24,
        "substrate_in": {"base": 30e-4, "max": 50e-4},
        "initial": {"substrate": 1.5e-4, "biomass": 2.85e-4},
    }
    control = {"period": 0.25 / 24, "horizon": 1}
    config = digester(
        tmp_path, tank=tank, growth={"mu_max": 9.6}, simulator=simulator, control=control
    )
    other = Watch(config, dose=5e-4).run(30)
    assert other.state == pytest.approx(plain.state * 1e-4, rel=1e-4)


@pytest.mark.parametrize("signal", ["d.substrate", "biogas"])
def test_an_outlier_is_rejected(tmp_path, signal):
    watch = Watch(digester(tmp_path, simulator=NOISY))
    watch.run(40)
    assert watch.run(1, scaled(signal, 10)).outliers == (signal,)
    watch.run(3)
    assert np.abs(watch.errors(4)).max() < 0.05
    assert sum(len(estimate.outliers) for estimate in watch.estimates) == 1


@pytest.mark.parametrize("factor", [0.1, 4])
def test_a_lasting_jump_is_accepted_at_its_second_sample(tmp_path, factor):
    watch = Watch(digester(tmp_path, simulator={"noise": "2%"}))
    watch.run(40)
    watch.plant.twin.state = watch.plant.twin.state * factor
    watch.plant.advance(0.0)
    assert watch.run(1).outliers
    assert not watch.run(1).outliers
    watch.run(5)
    assert np.abs(watch.errors(6)).max() < 0.1


def test_a_sensor_that_swings_wildly_is_not_locked_out(tmp_path):
    watch = Watch(digester(tmp_path, simulator=NOISY))
    watch.run(20)
    rejected = [bool(watch.run(1, scaled("biogas", f)).outliers) for f in (3, 0.1, 3)]
    assert rejected == [True, True, False]


def test_a_late_sample_counts_as_if_it_had_come_on_time(tmp_path):
    def final(delay):
        lab = {"d.biomass": {"every": 5, "delay": delay}}
        simulator = NOISY | {"lab": lab, "factors": {"initial_biomass": 1.4}}
        return Watch(digester(tmp_path, simulator=simulator)).run(36)

    assert final("30 h").state == pytest.approx(final(0).state, rel=1e-9)
    assert final("30 h").uncertainty[1] < 0.9 * final("100 d").uncertainty[1]


def test_a_lab_result_counts_once(tmp_path):
    watch = Watch(digester(tmp_path, simulator=NOISY | {"lab": {"d.biomass": {"every": 5}}}))
    watch.run(40)
    assert sum("d.biomass" in estimate.prediction_errors for estimate in watch.estimates) == 2


def test_doubt_grows_through_a_gap_and_falls_after_it(tmp_path):
    watch = Watch(digester(tmp_path, simulator=NOISY))
    before, during = watch.run(30), watch.run(200, lambda samples: {})
    after = watch.run(5)
    assert during.uncertainty[0] > 2 * max(before.uncertainty[0], after.uncertainty[0])


@pytest.mark.parametrize("gap", [1e-6, 1e4])
@pytest.mark.parametrize("state", [(0, 0), (5, 0), (0, 2)])
@pytest.mark.parametrize("law", ["contois", "monod"])
def test_empty_tanks_and_long_gaps_keep_it_finite(tmp_path, caplog, law, state, gap):
    initial = dict(zip(("substrate", "biomass"), state, strict=True))
    config = digester(
        tmp_path, growth={"law": law}, tank={"initial": initial}, estimator={"noise": "3%"}
    )
    estimator = Estimator(config)
    for step in range(6):
        samples = {"d.substrate": Sample(0.0, 0), "biogas": Sample(0.0, 0)}
        estimate = estimator.update(step * gap, samples)
        assert np.isfinite([estimate.state, estimate.uncertainty]).all()
        assert (estimate.state >= 0).all()
    assert not caplog.records


def test_biomass_that_was_thought_absent_is_found_by_its_gas(tmp_path):
    watch = Watch(digester(tmp_path, simulator=NOISY))
    empty = digester(tmp_path, simulator=NOISY, tank={"initial": {"substrate": 1.5, "biomass": 0}})
    watch.estimator = Estimator(empty)
    watch.run(200)
    assert (watch.rms(20) < 0.3).all()


def test_without_an_initial_state_it_starts_at_the_first_sample(tmp_path):
    estimator = Estimator(digester(tmp_path, tank={"initial": None}))
    assert estimator.update(0.0, {}) is None
    substrate = 30 * 0.018 / (0.34 + 0.018)  # From mu_max S / (K y (30 − S) + S) = 0.06.
    gas = 0.35 * 120 * (30 - substrate)
    state = estimator.update(0.25, {"biogas": Sample(gas, 0.25)}).state
    assert state.ravel() == pytest.approx([substrate, 0.1 * (30 - substrate)], rel=1e-3)


def test_a_restart_changes_nothing():
    config = four_tanks(simulator=NOISY | {"factors": {"mu_max": 1.2}})
    steady, restarted = Watch(config), Watch(config)
    restarted.run(20)
    snapshot = json.loads(json.dumps(restarted.estimator.snapshot(), allow_nan=False))
    restarted.estimator = Estimator(config)
    restarted.estimator.restore(snapshot)
    assert (restarted.run(10).state == steady.run(30).state).all()


def test_another_plants_snapshot_is_ignored(tmp_path):
    watch = Watch(four_tanks())
    watch.run(2)
    estimator = Estimator(digester(tmp_path))
    estimator.restore(watch.estimator.snapshot())
    assert estimator.update(9.0, {}).state.ravel().tolist() == [1.5, 2.85]


def test_a_large_plant_is_filtered_in_blocks(tmp_path):
    path = chain(43, 4, tmp_path)
    document = read_document(path)
    document.data["simulator"] = NOISY | {"factors": {"mu_max": 0.8, "initial_biomass": 1.5}}
    watch = Watch(build_config(path, document))
    watch.run(40)
    assert (watch.rms(20) < 0.03).all()


def test_observability_follows_the_water(tmp_path):
    data = digester_data(pipes=[{"from": "d", "to": "e", "flow": 100}])
    data["tanks"]["e"] = {"volume": 500, "water_in": 0}
    config = load_config(saved(tmp_path, data))
    assert observability_warnings(config, ["e.substrate"]) == []
    assert observability_warnings(config, ["d.substrate", "biogas"]) == []
    assert "no sensor sees tank e" in observability_warnings(config, ["d.substrate"])[0]
    assert "cannot tell them apart" in observability_warnings(config, ["biogas"])[0]
    assert "model alone" in observability_warnings(config, ["d.water_in"])[0]


def test_unknown_signals_are_all_reported_with_a_remedy():
    with pytest.raises(InputError) as error:
        four_tanks(estimator={"lab": {"t1.biomas": 0}}, simulator={"sensors": ["biogaz"]})
    assert "did you mean 't1.biomass'" in str(error.value)
    assert "did you mean 'biogas'" in str(error.value)
    with pytest.raises(InputError, match="such as 5%"):
        four_tanks(simulator={"noise": "5"})
