"""Patterns of several cuts or two polarizations."""

import json
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import station
from station.cli.app import build_app
from station.events import MotionStarted, PassFinished
from station.model.errors import InputError, StationError, Stopped
from station.report import write_report
from tests.conftest import ROOT
from tests.dry_runs import dry_chamber, of_kind, past_limits
from tests.rolled_rigs import DUAL_PORT, QUICK, TURNED, field_error_db, true_figures

CIRCULAR = {"simulation.antenna": "circular"}
SHORT = {"span_deg": (-40, 40), "step_deg": 2}
NO_ROLL = {"roll": None, "stage": {}, "simulation.offset_mm": [10, -5]}


def rig(folder, settings=(), config=TURNED, **keywords):
    return dry_chamber(folder, QUICK | dict(settings), config, **keywords)


def command(*words):
    done = CliRunner().invoke(build_app(), [str(word) for word in words], catch_exceptions=False)
    return done.exit_code, done.stdout


def values(figures):
    return {name: figure["value"] for name, figure in figures.items()}


def fault(kind, at_s, instrument, **more):
    return {"simulation.faults": [{"kind": kind, "at_s": at_s, "instrument": instrument, **more}]}


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    """Of a circular antenna, by a probe whose ports are far out of balance, while it drifts."""
    folder = tmp_path_factory.mktemp("runs")
    settings = {"simulation.drift_deg_per_min": 8, "simulation.imbalance_deg": 150}
    with rig(folder, settings, DUAL_PORT) as chamber:
        chamber.calibrate(ROOT / "config" / "reference-horn.csv", folder / "gain.json")
    with rig(folder, settings | CIRCULAR | {"simulation.gain_dbi": 7}, DUAL_PORT) as chamber:
        last = chamber.pattern(sphere=True, roll_step_deg=45, gain=folder / "gain.json")
        assert past_limits(chamber) == []
        return last, field_error_db(chamber, last.measurement), true_figures(chamber, 5e9)


def test_a_sphere_gives_the_true_field_and_its_figures(sphere):
    last, error_db, (directivity_dbi, cross_db) = sphere
    figures = values(last.figures)
    assert error_db < -38
    assert figures["gain_dbi"] == pytest.approx(7, abs=0.1)
    assert figures["directivity_dbi"] == pytest.approx(directivity_dbi, abs=0.1)
    assert figures["cross_polar_db"] == pytest.approx(cross_db, abs=1.5)
    assert figures["axial_ratio_db"] < 0.2
    # Straight behind, its field is 0.05 of the front's, and all of the other hand.
    assert figures["front_to_back_db"] == pytest.approx(26.0, abs=0.3)
    assert {cut["polarization"] for cut in last.cuts} == {"right-hand circular"}
    assert last.result.z_mm == pytest.approx(last.truth.z_mm, abs=0.2)


def test_a_sphere_is_scanned_to_and_fro(sphere):
    run = station.open_run(sphere[0].run)
    ways = [m["position"] - m["origin"] for m in run.motions if m["axis"] == "turntable"]
    assert np.round(ways[-4:]).tolist() == [-360, 360, -360, 180]


def test_the_stored_sphere_is_the_one_that_was_measured(sphere):
    last = sphere[0]
    again = station.resume(last.run)
    np.testing.assert_allclose(again.measurement.values, last.measurement.values, atol=1e-12)
    np.testing.assert_allclose(again.pattern.values, last.pattern.values, atol=1e-12)
    (row,) = station.list_runs(last.run).runs
    assert (row["z_mm"], row["directivity_dbi"]) == (
        last.result.z_mm,
        last.figures["directivity_dbi"]["value"],
    )
    assert "Axial ratio" in write_report(last.run).read_text("utf-8")


@pytest.mark.parametrize(
    ("suffix", "flags"), [("csv", ()), ("ffd", ("--range", "3m")), ("cut", ("--range", "3m"))]
)
def test_an_exported_sphere_gives_the_same_point(sphere, tmp_path, suffix, flags):
    last, out = sphere[0], tmp_path / f"sphere.{suffix}"
    assert command("export", last.run, "--out", out, "--frequencies", "5GHz")[0] == 0
    found = json.loads(command("analyze", out, "--3d", "--json", *flags)[1])
    assert found["polarization"] == "right-hand circular"
    assert found["source"].get("level") == ("realized gain in dBi" if suffix == "csv" else None)
    truth = vars(last.truth)
    assert [found[name] for name in truth] == pytest.approx(list(truth.values()), abs=0.25)


def test_one_cut_of_a_run_is_chosen_by_its_roll(sphere):
    last = sphere[0]
    found = json.loads(command("analyze", last.run, "--cut", "roll=90", "--json")[1])
    assert found["y_mm"] == pytest.approx(last.truth.z_mm, abs=0.3)
    assert command("analyze", last.run, "--cut", "roll=10")[0] == 2


def test_a_turned_probe_gives_a_vertical_horn_though_the_phase_drifts(tmp_path):
    settings = {"simulation.antenna": "horn-h", "chamber.polarization": "vertical"}
    with rig(tmp_path, settings | {"simulation.drift_deg_per_min": 20}) as chamber:
        last = chamber.pattern(rolls_deg=[45, 0], **SHORT)
        assert field_error_db(chamber, last.measurement) < -36
        _, cross_db = true_figures(chamber, 5e9)
    principal, diagonal = (cut["figures"]["cross_polar_db"] for cut in last.cuts)
    assert diagonal["value"] == pytest.approx(cross_db, abs=0.7)
    assert (principal["value"] or principal["at_most"]) < -35
    assert values(last.figures)["axial_ratio_db"] is values(last.figures)["directivity_dbi"] is None


@pytest.mark.parametrize("balanced", [False, True])
def test_one_cut_cannot_tell_the_balance_of_two_ports(tmp_path, balanced):
    settings = NO_ROLL | CIRCULAR | {"vna.ports_balanced": balanced}
    settings |= {"simulation.imbalance_deg": 0, "simulation.imbalance_db": 0}
    with rig(tmp_path, settings, DUAL_PORT) as chamber:
        last = chamber.pattern(**SHORT)
    ratio_db = last.figures["axial_ratio_db"]["value"]
    assert ratio_db < 0.1 if balanced else ratio_db is None
    assert any("vna.ports_balanced" in text for text in last.warnings) != balanced
    assert last.result.x_mm == pytest.approx(last.truth.x_mm, abs=3)


def test_a_probe_that_is_turned_by_hand_is_turned_once_for_all_cuts(tmp_path):
    asked = []
    settings = {"probe": {"driver": "manual"}}
    with rig(tmp_path, settings, ask=lambda text: asked.append(text) or "") as chamber:
        last = chamber.pattern(rolls_deg=[0, 45, 90], **SHORT)
    assert last.outcome == "measured"
    assert [text.split(":")[0] for text in asked if " of 7" in text] == ["4 of 7", "7 of 7"]


def test_it_goes_on_at_the_pass_where_it_broke_off(tmp_path):
    heard = []
    with rig(tmp_path, CIRCULAR) as chamber:
        chamber.listen(lambda e: isinstance(e, PassFinished) and e.number == 3 and chamber.stop())
        with pytest.raises(Stopped):
            chamber.pattern(rolls_deg=[0, 90], **SHORT)
        run = chamber.last.run
        code, printed = command("export", run, "--out", tmp_path / "part.csv")
        assert (code, "part of a pattern: 1 of its 2 cuts" in " ".join(printed.split())) == (
            0,
            True,
        )
        last = station.resume(run, listeners=[heard.append])
        assert field_error_db(chamber, last.measurement) < -38
    assert [event.number for event in of_kind(heard, PassFinished)] == [4, 5]
    assert (last.outcome, last.scans) == ("measured", 5)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (CIRCULAR | {"roll.port": "own"} | fault("power_lost", 0, "roll"), "as the roll turned"),
        (fault("power_lost", 0, "probe"), "as the probe turned"),
        (fault("steps_lost", 48, "roll", amount=25), "is out by"),
        ({"vna.points": 21} | fault("steps_lost", 45, "probe", amount=10), "is out by"),
        (CIRCULAR | fault("power_lost", 44, "probe"), "more than the drift explains"),
        (CIRCULAR | fault("steps_lost", 48, "roll", amount=8), "its shape differs"),
        (fault("steps_lost", 50, "turntable", amount=3), "stopped changing|measured again"),
    ],
)
def test_an_axis_that_does_not_follow_is_a_fault(tmp_path, settings, words):
    with rig(tmp_path, settings) as chamber:
        with pytest.raises(StationError, match=words):
            chamber.pattern(rolls_deg=[0, 45, 90], **SHORT)
        assert chamber.rig.lost_axes()


def test_a_probe_that_turns_the_other_way_would_give_the_other_hand(tmp_path):
    with rig(tmp_path, CIRCULAR) as chamber:
        drives = chamber.simulated.chamber._turns
        drives["probe"] = replace(drives["probe"], gain=-drives["probe"].gain)
        with pytest.raises(StationError, match=r"probe\.reversed"):
            chamber.pattern(rolls_deg=[0, 90], **SHORT)


def test_what_the_axes_cannot_do_is_refused_before_any_motion(tmp_path):
    heard = []
    with rig(tmp_path, {"roll.limits_deg": [-30, 100]}, listeners=[heard.append]) as chamber:
        for keywords, words in (
            ({"rolls_deg": [0, 120]}, "roll.limits_deg"),
            ({"rolls_deg": [0, 0]}, "the same"),
            ({"rolls_deg": []}, "Give angles"),
            ({"rolls_deg": [float("nan")]}, "Give angles"),
            ({"sphere": True}, "175° of roll"),
            ({"sphere": True, "rolls_deg": [0]}, "not both"),
            ({"sphere": True, "span_deg": (10, 90)}, "must hold the roll axis"),
            ({"sphere": True, "roll_step_deg": 60}, "roll's step"),
            ({"roll_step_deg": 10}, "only a sphere"),
        ):
            with pytest.raises(InputError, match=words):
                chamber.pattern(**keywords)
    chamber = dry_chamber(tmp_path, listeners=[heard.append])
    with chamber, pytest.raises(InputError, match=r"need a \[roll\] axis"):
        chamber.pattern(sphere=True)
    assert of_kind(heard, MotionStarted) == []


def test_a_plain_pattern_leaves_the_roll_and_the_probe_alone(tmp_path):
    heard = []
    with rig(tmp_path, listeners=[heard.append]) as chamber:
        assert chamber.pattern(**SHORT).cuts is None
    assert {event.axis for event in of_kind(heard, MotionStarted)} == {"turntable"}


def test_an_analyzer_with_one_trace_is_refused_for_two_ports(tmp_path):
    chamber = rig(tmp_path, {"vna.driver": "librevna", "vna.points": 11}, DUAL_PORT)
    with chamber, pytest.raises(InputError, match="no second trace"):
        chamber.pattern()


@pytest.mark.parametrize("config", [TURNED, DUAL_PORT], ids=["turned", "dual-port"])
def test_steps_that_are_too_coarse_for_the_beam_are_no_fault(tmp_path, config):
    with rig(tmp_path, {"scan.mode": "stepped", "simulation.antenna": "narrow"}, config) as chamber:
        last = chamber.pattern(rolls_deg=[0, 90], span_deg=(-90, 90), step_deg=10)
    assert last.outcome == "measured"
    assert "too coarse" in last.figures["beamwidth_deg"]["reason"]


def test_a_port_whose_balance_is_unknown_gives_no_gain(sphere, tmp_path):
    with rig(tmp_path, config=DUAL_PORT) as chamber:
        gain = sphere[0].run.parent / "gain.json"
        first, second = (chamber.pattern(rolls_deg=[roll], gain=gain, **SHORT) for roll in (0, 90))
    assert first.figures["gain_dbi"]["value"] == pytest.approx(15, abs=0.1)
    assert second.figures["gain_dbi"]["value"] is None


def test_a_part_of_the_main_lobe_gives_no_cross_polar_level(tmp_path):
    with rig(tmp_path, config=DUAL_PORT) as chamber:
        figure = chamber.pattern(rolls_deg=[0, 45], span_deg=(-8, 8)).figures["cross_polar_db"]
    assert figure["value"] is figure.get("at_most") is None


def test_a_tilt_against_unbalanced_ports_gives_only_a_ceiling_on_the_cross_polar_level(tmp_path):
    with dry_chamber(tmp_path, QUICK, DUAL_PORT) as chamber:
        figure = chamber.pattern(span_deg=(-60, 60), rolls_deg=[5]).figures["cross_polar_db"]
    assert figure["value"] is None and figure["at_most"] == pytest.approx(-21, abs=1.5)


def test_a_table_that_turns_to_one_side_gives_whole_cuts_from_a_roll_of_zero(tmp_path):
    with rig(tmp_path, {"turntable.limits_deg": [0, 180]}, DUAL_PORT) as chamber:
        last = chamber.pattern(sphere=True, roll_step_deg=45)
        assert field_error_db(chamber, last.measurement) < -38
    assert [cut["roll_deg"] for cut in last.cuts] == [0, 45, 90, 135]
    backs = [cut["figures"]["front_to_back_db"]["value"] for cut in last.cuts]
    assert backs == pytest.approx([20.8] * 4, abs=0.3)
