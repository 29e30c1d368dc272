"""Receiver ratios, as antenna ranges measure them."""

import pytest

from station_drivers import SettingsError
from tests.drivers.vna.bench import Bench


@pytest.mark.parametrize(
    ("name", "options", "ratio", "reads", "sent"),
    [
        ("keysight-pna", {}, "B/R1", "S21", "'B/R1,1'"),
        ("keysight-pna", {}, "b/a", "S21", "'B/A,1'"),
        ("keysight-pna", {"form": "measurement"}, "B1/A2", "S12", '"b1/a2,2"'),
        ("auto", {}, "c/r2", "S32", "'C/R2,2'"),
        ("rohde-schwarz", {}, "b2/a1", "S21", "'B2D1/A1D1'"),
        ("rohde-schwarz", {}, "A/R2", "S12", "'B1D2/A2D2'"),
        ("hp-8753", {}, "B/R", "S21", "BR;"),
        ("hp-8753", {}, "A/B", "S21", "AB;"),
    ],
)
def test_a_ratio_is_measured_in_any_spelling(name, options, ratio, reads, sent):
    with Bench(name, options) as bench:
        assert not bench.measured(parameter=ratio, reads=reads).warnings
        assert any(message.endswith(sent) for message in bench.sent)


@pytest.mark.parametrize(
    ("name", "ratio", "reason"),
    [
        ("keysight-ena", "B/R1", "no receiver ratios"),
        ("nanovna", "b2/a1", "no receiver ratios"),
        ("hp-8753", "A/R2", "A/R, B/R and A/B"),
        ("keysight-pna", "X/Y", "two receivers"),
        ("keysight-pna", "B/b2", "two receivers"),
        ("keysight-pna", "b7/a1", "refused.*b7/a1"),
    ],
)
def test_a_ratio_that_cannot_be_had_is_refused(name, ratio, reason):
    with Bench(name) as bench, pytest.raises(SettingsError, match=reason):
        bench.started(parameter=ratio)


@pytest.mark.parametrize("form", ["classic", "measurement"])
def test_a_measurement_receiver_has_only_ratios_and_must_display_them(form):
    with Bench("keysight-pna", {"form": form}, "N5264B") as bench:
        assert bench.measured(parameter="B/R", reads="S21").power_dbm is None
        with pytest.raises(SettingsError, match="no S-parameters"):
            bench.started()


def test_a_channel_of_ratios_is_not_silently_given_an_s_parameter():
    with Bench("keysight-pna") as bench:
        bench.panel().traces["CH1_S11_1"] = "B/R1,1"
        assert "only receiver ratios, such as B/R1" in bench.measured().warnings[0]


def test_an_hp_left_on_a_ratio_is_put_back_on_it():
    with Bench("hp-8753") as bench:
        bench.panel().traces["1"] = "BR"
        bench.measured()
        assert bench.panel().traces["1"] == "BR"


def test_with_a_ratio_only_the_source_port_is_watched():
    with Bench("keysight-pna") as bench:
        assert bench.started(parameter="B/R1", antenna_port=1)[0].sweep().channels
        assert "bypass" in bench.started(parameter="B/R1", antenna_port=2)[1].warnings[0]
