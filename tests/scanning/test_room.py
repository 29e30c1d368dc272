"""The cable, the gate and the budget, in a simulated room."""

import math

import numpy as np
import pytest

import station
from station import events
from station.model.units import rounded
from station.scanning.cable import watch_cable
from tests.dry_runs import FAST, aligned, dry_chamber, measured, of_kind, truth_mm

FEW = FAST | {"vna.points": 3, "vna.if_bandwidth_hz": 30}
FLEX = {"simulation.flex_deg": 12, "simulation.connector_db": -35}


def statuses(result):
    return {term.name: term.status for term in result.budget}


@pytest.mark.parametrize("sweep", [FAST | {"simulation.snr_db": 80}, FEW])
def test_flex_is_removed_with_the_port_and_named_without_it(sweep):
    blind, blind_mm = measured(sweep | FLEX)
    watched, error_mm = measured(sweep | FLEX | {"vna.antenna_port": 2})
    assert "cable" in blind.not_covered
    assert statuses(watched)["cable"] == "measured"
    assert math.hypot(*error_mm) < min(2 * watched.u_mm, math.hypot(*blind_mm) / 5)


@pytest.mark.parametrize(("antenna_db", "connector_db"), [(-70, -35), (-30, -25)])
def test_a_matched_antenna_does_not_pass_a_connector_off_for_itself(antenna_db, connector_db):
    levels = {"simulation.mismatch_db": antenna_db, "simulation.connector_db": connector_db}
    result, _ = measured(FEW | FLEX | levels | {"vna.antenna_port": 2})
    assert "weak_reflection" in result.flags
    assert "cable" in result.not_covered


def test_the_reflection_that_changes_is_chosen_over_a_stronger_one():
    frequencies_hz, phase_rad = np.linspace(4.5e9, 5.5e9, 51), np.linspace(-0.05, 0.05, 40)
    antenna = 0.05 * np.exp(-2j * np.pi * frequencies_hz * 20e-9 + 2j * phase_rad[:, None])
    connector = 0.2 * np.exp(-2j * np.pi * frequencies_hz * 1e-9)
    assert watch_cable(frequencies_hz, antenna + connector).phase_rad == pytest.approx(
        phase_rad, abs=1e-3
    )


def test_an_analyzer_without_the_reflection_says_so():
    end = aligned(FEW | {"vna.driver": "hp-8753", "vna.antenna_port": 2})
    assert end.converged
    assert "cable" in end.message
    assert any("antenna_port" in warning for warning in end.warnings)


def test_the_terms_add_up_and_a_stated_one_is_stored_with_the_run(tmp_path):
    stated = {"turntable.runout_mm": 0.02, "turntable.accuracy_deg": 0.1}
    with dry_chamber(tmp_path, FEW | stated) as chamber:
        result = chamber.measure()
        again = station.open_run(chamber.last.run).analyze()
    assert statuses(result)["table runout"] == statuses(result)["table accuracy"] == "stated"
    assert result.not_covered == ("echoes", "cable")
    assert math.hypot(*(term.u_mm or 0 for term in result.budget)) == pytest.approx(result.u_mm)
    assert again.u_mm == pytest.approx(result.u_mm)


def test_a_timing_error_that_centering_removes_is_not_averaged():
    heard = []
    far = {"simulation.offset_mm": [-80, 70], "simulation.jitter_ms": 3}
    assert aligned(FAST | far, listeners=[heard.append]).converged
    assert [scan.averages for scan in of_kind(heard, events.ScanFinished)] == [1, 1]


def test_the_time_is_revised_as_a_wide_lobe_shows():
    heard = []
    end = aligned(FEW | {"simulation.antenna": "dipole"}, listeners=[heard.append])
    assert any("The lobe is wide" in notice.text for notice in of_kind(heard, events.Notice))
    half_way = next(
        e for e in of_kind(heard, events.Progress) if e.elapsed_s > end.chamber_time_s / 3
    )
    assert half_way.elapsed_s + half_way.left_s == pytest.approx(end.chamber_time_s, rel=0.3)


def test_a_radar_antenna_is_rehearsed_through_a_converter():
    radar = {"vna.multiplier": 6, "vna.start_hz": 76e9, "vna.stop_hz": 78e9}
    end = aligned(FEW | radar | {"simulation.offset_mm": [3, -2], "vna.if_bandwidth_hz": 300})
    assert end.result.frequency_hz == pytest.approx(77e9)
    assert end.converged
    assert truth_mm(end) < end.tolerance_mm < 0.04


@pytest.mark.parametrize(
    ("u", "shown"), [(0.43, ("1.2", "0.4")), (0.021, ("1.235", "0.021")), (0, ("1.235", "0.001"))]
)
def test_a_figure_is_rounded_to_its_uncertainty(u, shown):
    assert rounded(1.2346, u) == shown
