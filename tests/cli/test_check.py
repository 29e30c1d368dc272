import dataclasses
import json
import os
import signal
import socket
import threading

import pytest
import serial
from typer.testing import CliRunner

from station.cli.app import build_app
from station.hardware.receiver import Receiver
from station.jobs import dry_run
from station.runs import open_run
from station_drivers.vna.session import VnaSession
from tests.conftest import ROOT

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")


@pytest.fixture(autouse=True)
def rigs(monkeypatch, tmp_path):
    """The simulators of each dry run, to see what really moved."""
    made, simulate = [], dry_run.simulate
    monkeypatch.setattr(dry_run, "simulate", lambda *a: made.append(simulate(*a)) or made[-1])
    monkeypatch.chdir(tmp_path)
    return made


def check(*arguments, settings=(), typed=""):
    options = [word for setting in settings for word in ("--set", setting)]
    done = CliRunner().invoke(build_app(), ["check", *arguments, *options, "--json"], input=typed)
    return done, json.loads(done.stdout)


def targets(rigs):
    return {name: [round(t, 2) for t in m.targets] for name, m in rigs[-1].motors.items()}


def problems(found):
    return {problem["subject"]: problem["text"] for problem in found["problems"]}


@pytest.mark.parametrize(
    "name", ["copper-mountain-zaber", "nanovna-rotctld-grblhal", "manual/hand-turned"]
)
def test_a_sound_rig_is_ready_and_nothing_moves(name, rigs, tmp_path):
    done, found = check(str(ROOT / "config" / f"{name}.toml"), "--dry-run")
    assert (done.exit_code, found["outcome"]) == (0, "ready"), done.output
    assert all(each["identity"] for each in (found["vna"], *found["axes"].values()))
    assert not any(targets(rigs).values())
    assert not any(tmp_path.iterdir())


def test_it_shows_the_rig_the_signal_and_the_accuracy():
    done, found = check("--dry-run", settings=["simulation.snr_db=50"])
    assert found["signal"]["snr_db"] == pytest.approx(50, abs=1)
    assert found["signal"]["level_db"] == pytest.approx(-35, abs=0.5)
    assert found["axes"]["stage.y"]["limits"] == [-150, 150]
    narrow, horn, wide = (row["u_mm"] for row in found["accuracy"])
    assert narrow > horn > wide > 0
    for text in ("N5227B", "Correction   on", "-180° to 180°", "Phase noise", f"{horn:.2g} mm"):
        assert text in done.stderr


@pytest.mark.parametrize(
    ("setting", "code", "subject", "text"),
    [
        ("simulation.homed=false", 3, "stage.y", "`station check --move --home`"),
        ("simulation.faults=[{kind='cable_loose', at_s=0}]", 1, "signal", "only noise"),
        ("simulation.snr_db=15", 1, "signal", "too high for a tolerance of 0.6 mm"),
        ("analysis.frequency_hz=9e9", 2, "vna", "outside the analyzer's sweep"),
    ],
)
def test_a_problem_has_its_exit_code_and_remedy(setting, code, subject, text):
    done, found = check("--dry-run", settings=[setting, "vna.start_hz=4.5e9", "vna.stop_hz=5.5e9"])
    assert done.exit_code == code
    assert text in problems(found)[subject]
    assert text in done.stderr
    assert all(axis["identity"] for axis in found["axes"].values())


def test_doubtful_settings_are_warned_of():
    settings = ["chamber.range_m=none", "turntable.limits_deg=[-20, 20]"]
    _, found = check("--dry-run", settings=[*settings, "analysis.sector_deg=25"])
    for text in ("range_m is not set", "cannot hold a sector"):
        assert text in " ".join(found["warnings"])


@pytest.mark.parametrize("ending", ["done", "fault", "signal"])
def test_the_analyzer_is_put_back(ending, monkeypatch, rigs):
    states, configure, sweep = [], VnaSession.configure, Receiver.sweep

    def state():
        return dataclasses.asdict(rigs[-1].endpoints["vna"].instrument.channels[1].state)

    def spoiled_sweep(receiver):
        states.append(state())
        if ending == "signal":
            signal.raise_signal(signal.SIGINT)
        if ending == "fault":
            rigs[-1].chamber.repeat_trace()
        return sweep(receiver)

    monkeypatch.setattr(VnaSession, "configure", lambda s: states.append(state()) or configure(s))
    monkeypatch.setattr(Receiver, "sweep", spoiled_sweep)
    done, _ = check("--dry-run", settings=["vna.power_dbm=-7", "vna.if_bandwidth_hz=100"])
    assert done.exit_code == {"done": 0, "fault": 3, "signal": 130}[ending]
    assert (states[0]["power_dbm"], states[1]["power_dbm"]) == (0, -7)
    assert state() == states[0]


def test_each_confirmed_axis_goes_out_and_back(rigs):
    done, found = check("--dry-run", "--move", typed="y\ny\n\nYes\ny\n")
    assert done.exit_code == 0
    assert targets(rigs) == {"turntable": [5, 0], "stage.x": [], "stage.y": [5, 0]}
    assert [a["jog"] for a in found["axes"].values()] == ["confirmed", "skipped", "confirmed"]
    assert open_run(found["run"]).facts["job"] == "check"


def test_a_jog_stays_within_the_limits(rigs):
    settings = ["turntable.limits_deg=[-90, 1]", "stage.x.travel_mm=[-4, 4]", "align.max_move_mm=3"]
    check("--dry-run", "--move", settings=settings, typed="y\n" * 6)
    assert targets(rigs) == {"turntable": [-5, 0], "stage.x": [2, 0], "stage.y": [3, 0]}


def test_a_move_that_the_operator_did_not_see_ends_the_jogs(rigs):
    done, found = check("--dry-run", "--move", typed="y\nn\ny\ny\n")
    assert done.exit_code == 3
    assert "turntable.axis" in problems(found)["turntable"]
    assert targets(rigs) == {"turntable": [5], "stage.x": [], "stage.y": []}


@pytest.mark.parametrize(
    ("arguments", "settings", "typed", "code"),
    [
        (["--move"], [], "", 130),
        (["--home"], [], "y\n" * 9, 2),
        (["--move"], ["simulation.homed=false"], "y\n" * 9, 3),
        (["--move", "--home"], ["simulation.homed=false"], "n\ny\ny\n", 130),
        (["--move"], ["turntable.home=true"], "n\ny\ny\n", 130),
        ([], ["turntable.home=true"], "y\n" * 9, 0),
    ],
)
def test_nothing_moves_without_consent(arguments, settings, typed, code, rigs):
    done, _ = check("--dry-run", *arguments, settings=settings, typed=typed)
    assert done.exit_code == code
    assert not any(motor.targets for rig in rigs for motor in rig.motors.values())


def test_homing_comes_first_when_agreed():
    settings = ["simulation.homed=false"]
    done, found = check("--dry-run", "--move", "--home", settings=settings, typed="y\n" * 7)
    assert done.exit_code == 0
    assert {(axis["homed"], axis["jog"]) for axis in found["axes"].values()} == {
        (True, "confirmed")
    }


def test_a_stall_in_a_jog_takes_the_way_out_of_any_run(rigs):
    settings = ["simulation.faults=[{kind='stall', at_s=0}]"]
    done, found = check("--dry-run", "--move", settings=settings, typed="y\n" * 6)
    assert (done.exit_code, open_run(found["run"]).outcome) == (3, "fault")
    assert not targets(rigs)["stage.x"]


@pytest.fixture
def real(tmp_path):
    """Checks a rig outside a dry run. Its analyzer is a loopback port of ours that refuses."""
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))

        def run(port, *settings):
            (tmp_path / "rig.toml").write_text(
                f'vna.resource = "TCPIP0::127.0.0.1::{closed.getsockname()[1]}::SOCKET"\n'
                f"turntable = {{driver = 'grbl', port = '{port}', axis = 'Z', timeout_s = 0.02}}\n"
                f"stage.x = {{driver = 'grbl', port = '{port}', axis = 'X', travel_mm = [-9, 9]}}"
            )
            done, found = check("rig.toml", settings=settings)
            assert done.exit_code == 3
            return problems(found)

        yield run


@pytest.fixture
def terminal():
    ours, theirs = os.openpty()
    yield ours, os.ttyname(theirs)
    os.close(theirs)
    os.close(ours)


def test_every_failure_is_reported_in_one_go(real, tmp_path):
    found = real(tmp_path / "unplugged")
    assert "remote control is enabled" in found["vna"]
    assert "no such port" in found["turntable"]
    assert "This PC has" in found["stage.x"]


def test_no_visa_back_end(real, tmp_path):
    found = real(tmp_path / "unplugged", "vna.visa_library=@absent")
    assert 'Set visa_library to "@py"' in found["vna"]


def test_a_port_that_is_not_permitted(real, monkeypatch, tmp_path):
    def refuse(port):
        raise serial.SerialException(13, "could not open port: [Errno 13] Permission denied")

    monkeypatch.setattr(serial.Serial, "open", refuse)
    assert "dialout" in real(tmp_path / "port")["turntable"]


@needs_pty
def test_a_busy_port(real, terminal):
    with serial.Serial(terminal[1], exclusive=True):
        assert "close the other program" in real(terminal[1])["turntable"]


@needs_pty
def test_a_wrong_baud_rate(real, terminal):
    ours, port = terminal

    def garble():
        try:
            while os.read(ours, 100):
                os.write(ours, b"\xf8\x80\xfe")
        except OSError:
            return

    threading.Thread(target=garble, daemon=True).start()
    found = real(port)
    assert "set turntable.baud_rate" in found["turntable"]
    assert "Not tried" in found["stage.x"]
