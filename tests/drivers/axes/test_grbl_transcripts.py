"""Each test here was run on the real firmware. The driver must say the same again, byte for byte.

The machine has 100 steps a unit, 10 units/s, 20 units/s², 200 units of travel, and home switches.
"""

import contextlib
from collections import deque

import pytest
import serial

from station_drivers import AxisSettings, LinkError, Links, MotionFault, NotHomed, PositionLost
from station_drivers.axes.grbl import Grbl
from tests.drivers.axes.grbl_recordings import FIRMWARES, recording

IDENTITIES = {
    "grbl": "Grbl 1.1h.20190830",
    "grblhal": "grblHAL 1.1f.20260817",
    "fluidnc": "FluidNC v4.0.4 (linux-capture)",
}
LIMITS = {"grbl": (-200, 0), "grblhal": (-197, -3), "fluidnc": None}
# A reply is stamped when it was read, which on a busy PC is some time after it came.
_READ_LATE_S = 0.3


class Replay(contextlib.ExitStack):
    """The serial port and the clock, both as the transcript has them."""

    port = "recorded"

    def __init__(self, firmware, scene):
        super().__init__()
        self.firmware = firmware
        self.left = deque(recording(firmware, scene))
        self.links = Links(self)
        self._now_s, self._arrived = 0.0, b""

    def do(self, action):
        assert self._next()[1:] == ("!", action.encode())
        self._now_s = self.left[0].at_s if action.startswith("send") else self._now_s

    def now(self):
        return self._now_s

    def sleep(self, seconds):
        self._now_s += seconds

    def await_reply(self, address, timeout_s):
        due = self.left and self.left[0].at_s <= self._now_s + timeout_s + _READ_LATE_S
        if due and self.left[0].direction == "<":
            self._arrived += self._next().data
        else:
            self._now_s += timeout_s
        return 0.0

    def open(self):
        pass

    @property
    def in_waiting(self):
        return len(self._arrived)

    def read(self, count):
        data, self._arrived = self._arrived[:count], self._arrived[count:]
        return data

    def write(self, data):
        assert self._next()[1:] == (">", data), f"at {self._now_s} s"

    def _next(self):
        self._now_s = max(self._now_s, self.left[0].at_s)
        return self.left.popleft()


@pytest.fixture(params=FIRMWARES)
def board(request, monkeypatch):
    replay = Replay(request.param, request.node.originalname.removeprefix("test_"))
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: replay)
    yield replay
    assert not replay.left


def axis_of(board, letter="X"):
    settings = AxisSettings(name=f"axis {letter}", port=board.port, rotary=True, axis=letter)
    return Grbl(settings, board.links)


def go(board, axis, target, speed=None):
    axis.start_move(target, speed)
    while (status := axis.status()).moving:
        board.sleep(0.5)
    return status.position


def test_three_axes(board):
    x, y, z = axes = [axis_of(board, letter) for letter in "XYZ"]
    for axis, letter in zip(axes, "XYZ", strict=True):
        info = axis.connect()
        assert info.identity == f"{IDENTITIES[board.firmware]}, axis {letter}"
        assert (info.resolution, info.top_speed, info.acceleration) == (0.01, 10, 20)
        assert (info.homed, info.can_home, info.limits) == (False, True, LIMITS[board.firmware])
    with pytest.raises(NotHomed):
        x.start_move(-10)
    for axis in axes:
        axis.home(90)
    assert go(board, x, -10.004) == -10
    assert go(board, y, -7.5, speed=4) == -7.5
    assert go(board, z, -5) == go(board, z, -5) == -5

    x.start_move(-150)
    board.sleep(1.0)
    assert x.status().moving and not y.status().moving
    for axis in axes:
        axis.halt()
    for axis in axes:
        axis.stop()
    assert -60 < x.status().position < -12
    assert go(board, x, -20) == -20
    assert (y.status().position, z.status().position) == (-7.5, -5)

    if board.firmware == "fluidnc":
        assert go(board, z, 5) == pytest.approx(0, abs=0.011), "it cuts the move short"
    else:
        with pytest.raises(MotionFault, match="soft limits"):
            z.start_move(5)
    assert go(board, z, -6) == -6


def test_faults(board):
    axis = axis_of(board)
    axis.connect()
    axis.home(90)
    for fault, words in (("press switch", "limit switch tripped"), ("reboot", "restarted")):
        axis.start_move(-150)
        board.sleep(1.0)
        board.do(fault)
        board.sleep(2.5)
        with pytest.raises(PositionLost, match=words):
            axis.status()
        axis.halt()
        axis.stop()
        board.do("release switch")
        with pytest.raises(PositionLost, match=words):
            axis.start_move(-10)
        axis.home(90)
        assert go(board, axis, -10) == -10
    board.do("send !")
    with pytest.raises(LinkError):
        axis.start_move(-150)
    axis.stop()
    board.do("send ~")
    assert axis.status().position == pytest.approx(-10, abs=1), "the held move was cancelled"


def test_leftovers(board):
    """What another program may leave behind, with the port closed in between."""
    axis = axis_of(board)

    def connect_after(*actions):
        axis.close()
        for action in actions:
            board.do(action)
        return axis.connect()

    work_coordinates = "send $10=510\n" if board.firmware == "grblhal" else "send $10=0\n"
    assert connect_after("send $H\n", work_coordinates, "send G10 L2 P1 X-7\n").homed
    assert go(board, axis, -10) == -10, "machine coordinates, from work coordinates"
    connect_after("send $10=1\n", "send G53 G0 X-100")
    board.sleep(1.0)
    assert axis.status().position == -10, "the half line was not executed"
    assert connect_after("send G53 G1 X-150 F300\n").homed
    assert not axis.status().moving and -60 < axis.status().position < -10
    assert connect_after("send G53 G1 X-150 F300\n", "send !").homed
    assert go(board, axis, -15) == -15, "the held move is gone"
    assert not connect_after("send G53 G1 X-150 F300\n", "press switch", "release switch").homed
    axis.home(90)
    assert go(board, axis, -10) == -10
