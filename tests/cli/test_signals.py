"""Real signals, to a real process that drives simulators on the wall clock."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time

import pytest

import station
from tests.benchmarks import kills
from tests.dry_runs import standing_rig

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
JOG_CANCEL = b"\x85"


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextlib.contextmanager
def turning(folder, settings=()):
    with standing_rig(folder, {"simulation.time_scale": 1, **dict(settings)}) as (rig, config):
        command = [sys.executable, "-m", "station", "align", config, "--out", folder / "run"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, **pipes) as process:
            try:
                wait_for(lambda: rig.motors["turntable"].moving or process.poll() is not None)
                time.sleep(0.5)
                yield rig, process
            finally:
                process.kill()


def assert_stopped(rig, process, folder):
    output, _ = process.communicate(timeout=60)
    assert process.returncode == 130, output
    assert "Traceback" not in output
    table = rig.motors["turntable"]
    assert not table.moving
    assert len(table.targets) == 1
    assert station.open_run(folder / "run").outcome == "stopped"


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_stop_is_first_on_the_wire(name, tmp_path):
    with turning(tmp_path) as (rig, process):
        process.send_signal(getattr(signal, name))
        assert_stopped(rig, process, tmp_path)
        heard = b"".join(data for _, data in rig.endpoints["turntable"].wire.heard)
    # From the move to its cancellation there is nothing but the position query.
    assert re.search(rb"\$J=[^\n]*\n\?*" + JOG_CANCEL, heard)
    log = (tmp_path / "run" / "wire.log").read_text(encoding="utf-8")
    after = [line for line in log.partition("! stop:")[2].splitlines() if "socket://" in line]
    assert next(line for line in after if " > " in line).endswith(r"\x85")


def test_a_hail_of_ctrl_c_leaves_nothing_turning(tmp_path):
    with turning(tmp_path) as (rig, process):
        for _ in range(10):
            process.send_signal(signal.SIGINT)
            time.sleep(0.02)
        assert_stopped(rig, process, tmp_path)


def test_a_stop_does_not_wait_for_a_blocked_read(tmp_path):
    with turning(tmp_path, {"vna.timeout_s": 100}) as (rig, process):
        with rig.clock.lock:
            rig.endpoints["vna"].wire.inject("lost")
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        table = rig.motors["turntable"]
        wait_for(lambda: not table.moving)
        # Left alone, it would have turned on to the cable limit.
        assert table.position() < 90


def test_a_second_station_is_told_who_holds_the_rig(tmp_path):
    with (
        turning(tmp_path) as (_, process),
        pytest.raises(station.StationError, match=f"in use by process {process.pid}"),
    ):
        station.connect(tmp_path / "rig.toml")


def test_a_killed_run_has_its_sweeps_and_resumes():
    assert kills.broken_promises(seed=0)[1] == []
