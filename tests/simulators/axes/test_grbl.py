"""Our Grbl simulators, given what the real firmware was given, at the same times."""

import re

import pytest

from station_simulators.catalog import simulator_class
from station_simulators.motor import Mechanics, Motor, MountedAxis
from station_simulators.timeline import Timeline
from tests.drivers.axes.grbl_recordings import FIRMWARES, recording

_GIST = re.compile(
    r"^ok|^error:\d+|^ALARM:\d+|^Grbl\w*|^\[GC:|^\[?HLP:|^<(?:Hold:\d|[A-Za-z]+)|Reset to continue"
    r"|Unlocked|to unlock|Homing cycle required",
    re.MULTILINE,
)


class Bench:
    """A simulator, and its wire."""

    def __init__(self, firmware, homed=True, **options):
        self.timeline, self.said = Timeline(), ""
        self.motor = Motor(self.timeline, Mechanics(top_speed=10, acceleration=20, step=0.01))
        mounted = MountedAxis(motor=self.motor, rotary=True, homed=homed, options=options)
        self.simulator = simulator_class(firmware)(self, [mounted])

    def send(self, data):
        self.said += data.decode()

    def ask(self, text, wait_s=0.0):
        self.simulator.receive(text.encode("latin-1"))
        self.timeline.run_until(self.timeline.now() + wait_s)
        said, self.said = self.said, ""
        return said


@pytest.mark.parametrize("firmware", FIRMWARES)
def test_answers_as_the_real_firmware_did(firmware):
    bench = Bench(firmware)
    bench.simulator.settings |= {20: 1, 27: 3}
    bench.simulator.reboot()
    bench.ask("", 3.0)
    events = recording(firmware, "traps")
    causes = [index for index, event in enumerate(events) if event.direction != "<"]
    assert len(causes) > 50
    for index, following in zip(causes, [*causes[1:], len(events)], strict=True):
        at_s, direction, data = events[index]
        if data == b"press switch":
            bench.motor.inject("limit")
        elif data == b"reboot":
            bench.simulator.reboot()
        wait_s = events[min(following, len(events) - 1)].at_s - at_s
        ours = bench.ask(data.decode("latin-1") if direction == ">" else "", wait_s)
        real = b"".join(event.data for event in events[index + 1 : following]).decode()
        assert _GIST.findall(ours) == _GIST.findall(real), f"after {data} at {at_s} s"
        if data == b"\x87":
            assert re.findall(r"\|H:\d", ours) == re.findall(r"\|H:\d", real)


def test_ok_means_queued_and_only_a_dwell_on_its_own_line_waits_for_the_move():
    bench = Bench("grbl")
    assert bench.ask("G0 X10\n?").startswith("ok\r\n<Idle|MPos:0.000,")
    assert bench.ask("G4 P0.01\n", 1.0) == ""
    assert bench.ask("", 1.0) == "ok\r\n"
    assert bench.ask("G4 P0.01 G0 X50\n", 0.1) == "ok\r\n"
    assert bench.motor.moving


def test_a_hold_at_rest_keeps_lines_for_the_resume():
    bench = Bench("grbl")
    assert bench.ask("!G0 X5\n", 5.0) == ""
    assert bench.ask("~", 5.0) == "ok\r\n"
    assert bench.motor.position() == 5


def test_a_question_mark_is_picked_out_of_any_line():
    assert _GIST.findall(Bench("grbl").ask("*IDN?\n")) == ["<Idle", "error:1"]


def test_the_work_offset_is_in_every_tenth_report():
    bench = Bench("grbl")
    bench.ask("$10=0\nG92 X7\n")
    reports = [bench.ask("?") for _ in range(11)]
    assert all("WPos:7.000," in report for report in reports)
    assert [index for index, text in enumerate(reports) if "WCO:-7.000," in text] == [0, 10]


@pytest.mark.parametrize(
    ("line", "code"),
    [("X1e-3", 20), ("G1 X1", 22), ("G0 G1 X1", 21), ("G4", 28), ("$7=1", 3), ("X1" * 50, 11)],
)
def test_a_bad_line_gets_its_error_number_and_moves_nothing(line, code):
    bench = Bench("grbl")
    assert bench.ask(line + "\n", 1.0) == f"error:{code}\r\n"
    assert not bench.motor.targets
