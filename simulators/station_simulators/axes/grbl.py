"""Grbl 1.1 on the wire, and where grblHAL and FluidNC differ from it."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence

from station_simulators.axes import grbl_gcode
from station_simulators.axes.grbl_dialects import CLASSIC, FLUIDNC, GRBLHAL, SETTINGS, Dialect
from station_simulators.axes.grbl_gcode import Modes, Rejected
from station_simulators.axes.grbl_machine import Machine, Move
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_BAD_COMMAND, _DISABLED, _NOT_IDLE, _LOCKED, _NEEDS_HOMING = 3, 5, 8, 9, 10
_TOO_LONG, _JOG_TOO_FAR, _CRITICAL = 11, 15, 79
_BOOT_S = 1.5
# From a move's `ok` to its start, during which the state still reads Idle.
_STARTING_S = 0.01
_MOST_LINES = 64


class GrblSimulator:
    dialect: Dialect = CLASSIC

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        self._wire = wire
        self.machine = Machine(wire.timeline, axes, self._work, self._motor_failed)
        self.settings = SETTINGS | self.machine.axis_settings()
        #: Like an Arduino, which restarts when its port is opened.
        self.reboots_on_open = False
        self._booting = False
        self._epoch = 0
        self._forget()
        if not all(axis.homed for axis in axes):
            self.machine.state = "Alarm"

    def _forget(self) -> None:
        self._epoch += 1
        self._typed = self._previous = ""
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._modes = Modes()
        self._offset = dict.fromkeys(self.machine.letters, 0.0)
        self._offset_due = self._stuck = 0
        self._owes_ok = self._critical = False
        self._after_motion: Callable[[], None] | None = None

    def connected(self) -> None:
        self._typed = ""
        if self.reboots_on_open:
            self.reboot()

    def reboot(self) -> None:
        self.machine.abort("Alarm" if self.settings[22] else "Idle")
        for motor in self.machine.motors.values():
            motor.relabel(0.0)
        self._forget()
        self._booting = True
        self._later(_BOOT_S, self._greet)

    def receive(self, data: bytes) -> None:
        for character in data.decode("latin-1"):
            if self._booting or (
                self._critical and self.dialect is CLASSIC and character != "\x18"
            ):
                continue
            if character in "?!~\x18\x19" or character > "\x7f":
                self._at_once(character)
            elif character not in "\r\n":
                self._typed = self._typed[-1000:] + character
            elif self.dialect is CLASSIC or self._previous + character != "\r\n":
                self._lines.append(self._typed)
                self._typed = ""
                self._work()
            self._previous = character

    def _at_once(self, character: str) -> None:
        machine = self.machine
        if character == "?" or (character == "\x87" and self.dialect is GRBLHAL):
            self._say(self._report())
        elif character == "\x18":
            self._reset()
        elif character == "!":
            machine.hold()
        elif character == "~":
            machine.resume()
            self._work()
        elif character == "\x85":
            machine.cancel_jog()
            if self.dialect is GRBLHAL:
                self._typed = ""
                self._lines.clear()

    def _report(self) -> str:
        machine, motors = self.machine, self.machine.motors
        state = machine.state + (f":{machine.moving:d}" if machine.state == "Hold" else "")
        if state == "Home" and self.dialect is CLASSIC:
            return ""
        in_work = not int(self.settings[10]) & 1
        scale, decimals = (25.4, 4) if self.settings[13] else (1.0, 3)
        place = ",".join(
            f"{(motor.position() - in_work * self._offset[name]) / scale:.{decimals}f}"
            for name, motor in motors.items()
        )
        feed = 60 * math.hypot(*(motor.speed() for motor in motors.values() if motor.moving))
        extra = ""
        self._offset_due -= 1
        if self._offset_due <= 0:
            self._offset_due = 10 if state in ("Idle", "Alarm") else 30
            extra = "|WCO:" + ",".join(f"{v / scale:.{decimals}f}" for v in self._offset.values())
        return f"<{state}|{'W' if in_work else 'M'}Pos:{place}|FS:{feed:.0f},0{extra}>"

    def _work(self) -> None:
        """Take the lines that are waiting, unless one of them has yet to finish."""
        if self._after_motion and self.machine.state == "Idle" and not self.machine.queue:
            action, self._after_motion = self._after_motion, None
            action()
        while self._lines and not self._owes_ok and self.machine.state != "Hold":
            line = re.sub(r"\(.*?(\)|$)|;.*|[\x00- /]", "", self._lines.popleft()).upper()
            try:
                self._execute(line)
            except Rejected as rejection:
                self._say(f"error:{rejection.code}")
            else:
                if not self._owes_ok:
                    self._say("ok")

    def _execute(self, line: str) -> None:
        if len(line) >= self.dialect.line_length:
            raise Rejected(_TOO_LONG)
        if not line or line.startswith("$"):
            if line:
                self._system(line[1:])
            self._stuck = 0
        elif self.machine.state in ("Alarm", "Jog"):
            raise Rejected(_LOCKED)
        elif self._stuck:
            raise Rejected(self._stuck)
        else:
            try:
                self._gcode(line, jog=False)
            except Rejected as rejection:
                self._stuck = rejection.code if self.dialect is GRBLHAL else 0
                raise

    def _system(self, command: str) -> None:
        machine, dialect = self.machine, self.dialect
        if command in ("", "G"):
            self._say(str(self._modes) if command else dialect.help)
        elif self._critical and command not in ("I", "$"):
            raise Rejected(_CRITICAL if dialect is GRBLHAL else _LOCKED)
        elif command == "X":
            if machine.state == "Alarm":
                machine.state = "Idle"
                self._say("[MSG:Caution: Unlocked]")
        elif command.startswith("J="):
            if machine.state not in ("Idle", "Jog"):
                raise Rejected(_NOT_IDLE)
            self._gcode(command[2:], jog=True)
        elif command == "$" and machine.state != "Run":
            self._say(*dialect.list_settings(self.settings))
        elif machine.state not in ("Idle", "Alarm"):
            raise Rejected(_NOT_IDLE)
        elif command == "I":
            self._say(*dialect.build_info(machine.letters))
        elif command.startswith("H"):
            self._home(command[1:])
        elif command.isdecimal() and int(command) in self.settings and dialect is not CLASSIC:
            self._say(f"${command}={self.settings[int(command)]:g}")
        else:
            self._store(command)

    def _store(self, command: str) -> None:
        """Settings of the mechanics are stored and listed, but the motors keep their own."""
        match = re.fullmatch(r"(\d+)=(\d+\.?\d*)", command)
        if not match or int(match[1]) not in self.settings:
            raise Rejected(_BAD_COMMAND)
        if match[1] == "20" and float(match[2]) and not self.settings[22]:
            raise Rejected(_NEEDS_HOMING)
        self.settings[int(match[1])] = float(match[2])

    def _home(self, letters: str) -> None:
        if not self.settings[22]:
            raise Rejected(_DISABLED)
        # Classic Grbl is taken to be built with single-axis homing.
        if not set(letters) <= set(self.machine.letters):
            raise Rejected(_BAD_COMMAND)
        self._owes_ok, self._after_motion = True, self._finish_line
        self.machine.home(letters or self.machine.letters)

    def _gcode(self, line: str, jog: bool) -> None:
        machine = self.machine
        block = grbl_gcode.parse(
            line, self._modes, machine.letters, jog=jog, stray_axis_error=self.dialect.stray_axis
        )
        if not jog:
            self._modes = block.modes
        if block.once == 92:
            self._offset |= {name: machine.planned(name) - at for name, at in block.axes.items()}
            self._offset_due = 0
            return
        targets = {}
        for name, value in block.axes.items():
            origin = machine.planned(name) if block.modes.distance == 91 else self._offset[name]
            targets[name] = value if block.once == 53 else origin + value
        move = Move(targets, block.modes.feed / 60 if block.modes.motion else math.inf, jog)
        if block.once != 4:
            self._queue(move)
            return

        def dwelt() -> None:
            self._owes_ok = False
            # A move on the dwell's own line comes after it, so this `ok` is early.
            self._queue(move)
            if not self._owes_ok:
                self._finish_line()

        self._owes_ok = True
        self._after_motion = lambda: self._later(block.dwell_s, dwelt)
        self._later(0.0, self._work)

    def _queue(self, move: Move) -> None:
        if not move.targets:
            return
        for name, target in move.targets.items():
            travel = self.settings[130 + self.machine.letters.index(name)]
            if not self.settings[20] or -travel <= target <= 0:
                continue
            if not move.jog:
                self._owes_ok = True
                self._alarm(2)
                return
            if self.dialect is not FLUIDNC:
                raise Rejected(_JOG_TOO_FAR)
            move.targets[name] = min(max(target, -travel), 0.0)
        self.machine.queue.append(move)
        if move.jog and self.dialect is not FLUIDNC:
            self.machine.begin()
        else:
            self._later(_STARTING_S, self.machine.begin)

    def _finish_line(self) -> None:
        self._owes_ok = False
        self._say("ok")
        self._work()

    def _motor_failed(self, fault: str) -> None:
        if self.machine.state == "Home":
            self._alarm(9)
        elif fault == "limit":
            self._alarm(1)
        elif self.dialect is GRBLHAL:
            self._alarm(17)
        else:
            # With no input for a motor fault, the move merely ends short.
            self.machine.abort("Idle")
            self._work()

    def _alarm(self, code: int) -> None:
        self.machine.abort("Alarm")
        self._say(f"ALARM:{code}")
        if code == 9:
            self._reset()
        else:
            self._critical = True
            self._say("[MSG:Reset to continue]")

    def _reset(self) -> None:
        machine = self.machine
        if machine.moving:
            self._say(f"ALARM:{6 if machine.state == 'Home' else 3}")
        if self._owes_ok and self.dialect is CLASSIC:
            self._say("ok")
        machine.abort("Alarm" if machine.moving or machine.state == "Alarm" else "Idle")
        self._forget()
        self._greet()

    def _greet(self) -> None:
        self._booting = False
        self._say("\r\n" + self.dialect.banner)
        if self.machine.state == "Alarm":
            self._say("[MSG:'$H'|'$X' to unlock]")

    def _later(self, delay_s: float, action: Callable[[], None]) -> None:
        epoch = self._epoch
        self._wire.timeline.call_later(delay_s, lambda: action() if epoch == self._epoch else None)

    def _say(self, *lines: str) -> None:
        if any(lines):
            self._wire.send("".join(f"{line}\r\n" for line in lines).encode("ascii"))


class GrblHalSimulator(GrblSimulator):
    dialect = GRBLHAL


class FluidNcSimulator(GrblSimulator):
    dialect = FLUIDNC
