import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from tests.benchmarks import sequences
from tests.rig_life import ANTENNAS, AXES, DRIVERS, FAULTS, JOBS, QUIRKS, RigLife

moments_s = st.integers(0, 250).map(lambda tenths: tenths / 10)


class Life(RuleBasedStateMachine):
    life = None

    @initialize(
        driver=st.sampled_from(DRIVERS),
        quirk=st.sampled_from(list(QUIRKS)),
        antenna=st.sampled_from(ANTENNAS),
    )
    def build(self, driver, quirk, antenna):
        self.life = RigLife(driver, quirk, antenna)

    @rule(name=st.sampled_from(JOBS), home=st.booleans(), say=st.booleans())
    def job(self, name, home, say):
        self.life.job(name, home=home, say=say)

    @rule(name=st.sampled_from(JOBS), home=st.booleans(), after_s=moments_s)
    def stopped_job(self, name, home, after_s):
        self.life.job(name, home=home, stop_s=after_s)

    @rule(name=st.sampled_from(JOBS), home=st.booleans(), after_s=moments_s)
    def killed_job(self, name, home, after_s):
        self.life.job(name, home=home, kill_s=after_s)

    @rule(kind=st.sampled_from(FAULTS), axis=st.sampled_from(AXES), after_s=moments_s)
    def fault(self, kind, axis, after_s):
        self.life.fault(kind, axis, after_s)

    @rule()
    def repair_and_reconnect(self):
        self.life.repair()
        self.life.disconnect()

    @invariant()
    def no_promise_is_broken(self):
        assert self.life.broken == []

    def teardown(self):
        if self.life:
            self.life.close()


TestLife = Life.TestCase
TestLife.settings = settings(max_examples=10, stateful_step_count=6)


@pytest.mark.parametrize("seed", range(len(DRIVERS)))
def test_a_seeded_sequence_breaks_no_promise(seed):
    outcomes, broken, steps = sequences.sequence(seed)
    assert outcomes
    assert broken == [], steps
