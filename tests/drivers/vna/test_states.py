"""However a user leaves an analyzer, the run is unaffected or names the setting."""

from dataclasses import replace

import pytest

from station_drivers import LinkError, SettingsError
from station_simulators.vna.processing import PROCESSING
from tests.drivers.vna.bench import SCPI_DRIVERS, Bench

EVERYTHING = (*PROCESSING, "title", "external_trigger")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in (*SCPI_DRIVERS, "librevna")),
        ("keysight-pna", {"form": "measurement"}),
    ],
)
def test_the_users_trace_may_have_anything_on_it(name, options):
    with Bench(name, options, left_with=EVERYTHING) as bench:
        setup = bench.measured()
    assert setup.frequencies_hz[0] == 1e9
    assert not setup.warnings


@pytest.mark.parametrize(
    ("state", "named"),
    [("math", "trace math"), ("time_domain", "time-domain"), ("gate", "gate"), ("delay", "delay")],
)
def test_a_full_channel_lends_a_trace_unless_that_is_processed(state, named):
    with Bench("copper-mountain", left_with=["smoothing"]) as bench:
        bench.panel().traces |= {str(number): "S11" for number in range(2, 17)}
        bench.measured()
        bench.instrument.leave_with([state])
        before, vna = bench.instrument.settings(), bench.driver()
        with pytest.raises(SettingsError, match=f"{named}.* on trace 1 of channel 1"):
            vna.configure()
        vna.restore()
        assert bench.instrument.settings() == before
        with pytest.raises(SettingsError, match="no room for a trace of S12"):
            bench.started(parameter="S12")


def test_an_added_trace_that_kept_its_old_math_is_named():
    with Bench("copper-mountain") as bench:
        bench.panel().processing["2"] = {"math"}
        with pytest.raises(SettingsError, match="trace math on trace 2"):
            bench.started(antenna_port=1)


def test_an_hp_is_unaffected_by_all_but_its_time_domain():
    with Bench("hp-8753", left_with={*PROCESSING} - {"time_domain"}) as bench:
        bench.measured()
        bench.panel().processing["1"].add("time_domain")
        with pytest.raises(SettingsError, match="Switch the transform off"):
            bench.started()


@pytest.mark.parametrize("state", ["point_trigger", "active_scope", "point_sweep"])
@pytest.mark.parametrize("channel", [1, 2])
def test_a_pnas_trigger_is_set_aside_and_put_back(state, channel):
    with Bench("keysight-pna", left_with=[state]) as bench:
        bench.panel().two_port = True
        bench.measured(channel=channel)
        # The forward pass is one of its own.
        assert bench.network.times_s[-1] - bench.network.times_s[0] < 0.06


def test_a_calibration_made_in_swept_mode_is_kept():
    with Bench("rohde-schwarz", left_with=["ramp"]) as bench:
        setup = bench.measured()
        assert setup.correction.startswith("on")
        assert "left in swept mode" in setup.warnings[0]
        bench.panel().correction = False
        assert not bench.measured(if_bandwidth_hz=1e4).warnings


def test_dead_time_between_averages_is_waited_for():
    with Bench("keysight-pna") as bench:
        channel = bench.instrument.channels[1]
        channel.model = replace(channel.model, dead_time_s=0.05)
        assert bench.measured(averages=200, points=2).sweep_time_s > 10
        channel.model = replace(channel.model, dead_time_s=1.0)
        with pytest.raises(LinkError, match=r"raise vna\.timeout_s") as caught:
            bench.started(averages=200, points=2)
        assert "cable" not in str(caught.value)


def test_a_librevna_with_no_traces():
    with Bench("librevna", left_with=["no_traces"]) as bench:
        assert len(bench.measured().frequencies_hz) == 51


@pytest.mark.parametrize(
    ("transfer", "version"),
    [("legacy", "0.4.0"), ("legacy", "0.6.0"), ("text", "0.8.0"), ("binary", "1.2.52")],
)
def test_a_nanovna_with_center_and_span_delay_and_time_domain(transfer, version):
    states = ["delay", "time_domain", "centered"]
    with Bench("nanovna", {"transfer": transfer}, version, left_with=states) as bench:
        assert bench.measured(options={}).frequencies_hz[[0, -1]].tolist() == [1e9, 2e9]


def test_a_nanovnas_enhanced_response_gets_its_s11():
    with Bench("nanovna", left_with=["enhanced_response"]) as bench:
        corrected = bench.measured()
        bench.panel().correction = False
        assert bench.measured().sweep_time_s < 0.8 * corrected.sweep_time_s
