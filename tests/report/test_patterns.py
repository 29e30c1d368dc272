from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from station import find_phase_center
from station.report.band_plot import band_plot
from station.report.contents import pattern_contents
from station.report.figure import MOST_POINTS, thinned
from station.report.page import save
from station.report.words import figure_text, plus_minus
from tests.report.samples import BUDGET, point_source, words_of

AROUND = range(-180, 180, 2)


def report_of(pattern, **changes):
    analyze = partial(find_phase_center, pattern)
    return pattern_contents(replace(analyze(), **changes), analyze, {"file": "cut.csv"}, {})


@pytest.mark.parametrize(
    ("angles_deg", "beam_deg"),
    [(AROUND, 0), (AROUND, 180), (range(0, 361, 3), 350), (range(160, -41, -1), 60)],
)
def test_a_point_source_is_flat_from_its_center_and_both_methods_match_it(angles_deg, beam_deg):
    plots = report_of(point_source(30, -20, angles_deg, beam_deg)).plots
    (left,) = plots["residual"].figure["data"]
    assert np.ptp(left["x"]) > 60
    assert np.abs(left["y"]).max() < 0.05
    for part in ("even", "odd"):
        given, *methods = plots[part].figure["data"]
        assert [method["name"] for method in methods] == ["fit", "hybrid"]
        assert np.ptp(given["y"]) > 10
        for method in methods:
            # The given curve may end half a step short.
            there = np.interp(method["x"][1:-1], given["x"], given["y"])
            assert there == pytest.approx(method["y"][1:-1], abs=0.3)
    polar = plots["polar"].figure["data"][0]
    assert np.cos(np.radians(polar["theta"][np.argmax(polar["r"])] - beam_deg)) > 0.999


def test_a_full_turn_is_joined_up_and_a_hole_is_not():
    def polar(angles_deg):
        return report_of(point_source(5, 5, angles_deg)).plots["polar"].figure["data"][0]

    assert np.ptp(polar(AROUND)["theta"]) == pytest.approx(360)
    assert None in polar([*range(-120, 90), *range(130, 150)])["r"]


def test_an_untrusted_result_gives_no_correction_by_either_method():
    report = report_of(point_source(30, -20), trusted=False)
    verdict = report.verdict
    assert [row[-1].text for row in report.tables["methods"].rows] == ["not trusted"] * 2
    assert (verdict.heading, verdict.tone) == ("Not to be trusted", "bad")
    assert "correction" not in verdict.message


def test_the_band_leaves_out_untrusted_frequencies_and_gives_x_and_y_one_scale():
    one = find_phase_center(point_source(30, -20))
    rows = [replace(one, frequency_hz=n * 1e9, x_mm=10.0 * n, trusted=n < 6) for n in (4, 5, 6)]
    x, y = (band_plot(replace(one, by_frequency=tuple(rows)), name) for name in "xy")
    assert x.figure["data"][0]["y"] == [40, 50, None]
    assert "1 of 3" in x.note
    assert np.ptp(y.figure["layout"]["yaxis"]["autorangeoptions"]["include"]) >= 10
    assert band_plot(one, "x").figure is None


def test_thinning_keeps_a_narrow_null():
    level = np.zeros(50_000)
    level[12_345] = -60
    x, y = thinned(np.arange(level.size), level)
    assert len(x) <= MOST_POINTS
    assert x[y.index(-60)] == 12_345


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [(-18.44, 1.36, "−18.4 ± 1.4"), (2, 0.021, "2.000 ± 0.021"), (-1e-9, 0, "0.000 ± 0.001")],
)
def test_digits_follow_the_uncertainty(value, uncertainty, text):
    assert plus_minus(value, uncertainty) == text


@pytest.mark.parametrize(
    ("name", "uncertainty", "text"),
    [
        ("beamwidth_deg", 0.002, "28.9"),
        ("beamwidth_deg", None, "28.9"),
        ("beamwidth_deg", 0.23, "28.9 ± 0.2"),
        ("first_sidelobe_db", 14, "29 ± 14"),
        ("spread_mm", 0.031, "28.94 ± 0.03"),
    ],
)
def test_noise_alone_earns_a_figure_no_further_digits(name, uncertainty, text):
    assert figure_text(name, 28.9372, uncertainty) == text


def test_the_budget_is_listed_with_what_it_leaves_out(tmp_path):
    page = save(report_of(point_source(30, -20), budget=BUDGET), tmp_path / "report.html")
    words = words_of(page.read_text(encoding="utf-8"))
    for expected in (
        "Noise measured 0.023 mm From the fit.",
        "Drift measured under 0.001 mm",
        "Cable not covered – Set vna.antenna_port.",
        "It does not cover: cable.",
        "moves by millimetres with the sector and the frequency",
    ):
        assert expected in words
    assert "± 0.000" not in words


def test_a_scan_across_the_seam_is_drawn_in_one_piece():
    angles_deg = [*range(0, 61, 2), *range(300, 360, 2)]
    (level,) = report_of(point_source(5, 5, angles_deg)).plots["level"].figure["data"]
    assert level["x"] == list(range(-60, 61, 2))
    assert level["y"][0] == pytest.approx(20 * np.log10(0.0725 / 1.01), abs=0.01)
