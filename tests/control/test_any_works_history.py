"""A works through random histories, with every write audited against limits stated here anew."""

from dataclasses import replace
from math import inf, nan

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule

from mpc.errors import InfeasibleError, SolverError
from mpc.plants.protocol import Reading
from tests.support.histories import explore
from tests.support.scripted import Bench
from tests.support.works import (
    DRAWS,
    ENERGY,
    ENGINE,
    HOUR,
    INFLOW,
    MIN_RUN,
    MIN_RUNNING,
    MOST,
    SLUDGE,
    WASTE,
    small_works,
)

PH, SLACK = "digester.ph", 1e-6
MAX_MOVE = {SLUDGE: 150, WASTE: 5, ENGINE: 100}
SIGNALS = ("biogas", "holder.level", "sludge.level", "waste.level", f"{ENGINE}.actual", WASTE)
NONSENSE = (nan, inf, -500.0, 1e13, Reading(0.3, "bad"))
MOST_GAS = 300  # m3 an hour: twice the usual.


def scaled(factor):
    def spoil(plan):
        return replace(plan, conditions=plan.conditions.with_groups(draws=plan.draws * factor))

    return spoil


SPOILERS = (SolverError("no answer"), InfeasibleError("no plan"), *map(scaled, (nan, 0, 0.5, 3)))


class History(RuleBasedStateMachine):
    """Each rule changes something, and then lets the loop step."""

    def __init__(self, path, modes):
        super().__init__()
        self.modes, self.bench = modes, Bench(path, permit=1, heartbeat=0)
        self.bench.tags |= {f"{name}.enable": 1 for name in DRAWS} | {f"{ENGINE}.max": 600, PH: 7.2}
        self.past, self.sour, self.started = [], False, -inf

    @rule(steps=st.integers(1, 4))
    def run(self, steps):
        for _ in range(steps):
            self.step()

    @rule(signal=st.sampled_from(SIGNALS), reading=st.sampled_from(NONSENSE))
    def spoil_a_reading(self, signal, reading):
        self.bench.tags[signal] = reading
        self.step()

    @rule()
    def mend_everything(self):
        tags = {name: value for name, value in self.bench.tags.items() if name not in SIGNALS}
        self.bench.tags = tags | {name: 1 for name in tags if name.endswith(("permit", "able"))}
        self.bench.tamper = lambda plan: plan
        self.step()

    @rule(
        tag=st.sampled_from(["permit", *(f"{name}.enable" for name in DRAWS)]),
        to=st.sampled_from([1, 0, nan]),
    )
    def turn_a_switch(self, tag, to):
        self.bench.tags[tag] = to
        self.step()

    @rule(most=st.sampled_from([100, 400, 600]))
    def limit_the_engine(self, most):
        self.bench.tags[f"{ENGINE}.max"] = most
        self.step()

    @rule(ph=st.sampled_from([6.8, 6.95, 7.2, nan]))
    def measure_the_ph(self, ph):
        self.bench.tags[PH] = ph
        self.sour = ph < 6.9 or (self.sour and not ph >= 7.0)
        self.step()

    @rule(spoiler=st.sampled_from(SPOILERS))
    def spoil_the_solver(self, spoiler):
        self.bench.tamper = spoiler
        self.step()

    @rule(away=st.sampled_from([0.001, 1.0, 6.0]))
    def restart(self, away):
        self.step(away)
        self.bench.restart()
        self.step()

    def step(self, hours=1.0):
        bench, twin, tags = self.bench, self.bench.simulator.twin, self.bench.tags
        time, (sludge, waste, holder) = twin.time, twin.levels
        before = dict(zip(DRAWS, twin.running.tolist(), strict=True))
        self.past = [*(x for x in self.past if x[0] > time - 0.85 * HOUR), (time, before)]
        asked = dict(zip(DRAWS, twin.asked.tolist(), strict=True))
        self.modes.add(bench.step(hours * HOUR).mode)
        assert tags["permit"] == 1 or bench.writes == []
        sent = {name: value for name, value in bench.sent.items() if name in DRAWS}
        stock = {SLUDGE: sludge / HOUR + INFLOW, WASTE: waste / HOUR + 8}
        stock[ENGINE] = inf if "holder.level" in tags else (holder + MOST_GAS) * ENERGY
        for name, value in sent.items():
            assert tags[f"{name}.enable"] == 1
            assert value == 0 or MIN_RUNNING[name] <= value <= tags.get(f"{name}.max", MOST[name])
            assert value <= stock[name] + SLACK or f"{name.partition('_')[0]}.level" in tags
            reach = max(self.past[0][1][name] + MAX_MOVE[name], MIN_RUNNING[name], before[name])
            assert value <= max(reach, asked[name] + MAX_MOVE[name] * (asked != before)) + SLACK
        assert not (self.sour and sent.get(WASTE))
        if ENGINE in sent and before[ENGINE] and time < self.started + MIN_RUN - SLACK:
            may_stop = holder < 150 or "holder.level" in tags or tags[f"{ENGINE}.max"] < 300
            assert sent[ENGINE] > 0 or may_stop
        if sent.get(ENGINE) and not asked[ENGINE]:
            self.started = time
        elif not sent.get(ENGINE, 1) or not before[ENGINE]:
            self.started = -inf


def test_no_history_brings_a_write_without_the_permit_or_outside_a_limit(tmp_path):
    path = small_works(
        tmp_path,
        feeders={name.removesuffix(".flow"): {"max_move": MAX_MOVE[name]} for name in DRAWS[:2]},
        gas={"users": {"engine": {"max_move": MAX_MOVE[ENGINE]}}},
        control={"horizon": "4 h"},
        supervisor={"hold": "2 h", "bridge": "2 h"},
    )
    assert explore(History, path, examples=12) == {"active", "holding", "fallback", "standby"}
