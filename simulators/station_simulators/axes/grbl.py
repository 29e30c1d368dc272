"""Grbl 1.1 on the wire, and where grblHAL and FluidNC differ from it."""

import contextlib
import math
import re
from collections import deque
from collections.abc import Callable, Sequence

from station_simulators.axes import grbl_gcode as gcode
from station_simulators.axes.grbl_dialects import CLASSIC, FLUIDNC, GRBLHAL, Dialect
from station_simulators.axes.grbl_gcode import Modes, Rejected
from station_simulators.axes.grbl_machine import Machine, Move
from station_simulators.axes.grbl_report import Reporter
from station_simulators.axes.grbl_settings import (
    HOMING_REQUIRED,
    ONE_AXIS,
    ORIGIN_AT_SWITCH,
    Settings,
)
from station_simulators.motor import MountedAxis
from station_simulators.wire import Wire

_BOOT_S = 1.5
# From a move's `ok` to its start, during which the state still reads Idle.
_STARTING_S = 0.01
_MOST_LINES = 64
# Earlier releases of FluidNC list the settings of X, Y and Z only.
_LISTS_ALL_AXES = (3, 9, 6)


def _tidy(line: str) -> str:
    return re.sub(r"\(.*?(\)|$)|;.*|[\x00- /]", "", line).upper()


class GrblSimulator:
    dialect: Dialect = CLASSIC

    def __init__(self, wire: Wire, axes: Sequence[MountedAxis]) -> None:
        self._wire = wire
        self.machine = Machine(wire.timeline, axes, self._work, self._motor_failed)
        self.settings = Settings(self.dialect, list(self.machine.motors.values()))
        # The controller is taken to be set up as the options of its driver need it.
        alone, unlock = (any(a.options.get(key) for a in axes) for key in ("home_alone", "unlock"))
        self._homes_one_axis = alone or self.dialect is FLUIDNC
        # Otherwise an axis that homes downward would count from minus its travel.
        self._origin_at_switch = any(axis.motor.mechanics.home_toward < 0 for axis in axes)
        if self.dialect is GRBLHAL:
            self.settings[22] += (
                ORIGIN_AT_SWITCH * self._origin_at_switch
                + ONE_AXIS * alone
                + HOMING_REQUIRED * (not unlock)
            )
            self.settings[44] = sum(1 << self.machine.letters.index(n) for n in self.machine.cycle)
        if not all(axis.has_switch for axis in axes):
            self.settings[22] = 0
        self._unhomed = set(self.machine.fitted if any(not axis.homed for axis in axes) else ())
        self._last_alarm = 0
        #: Like an Arduino, which restarts when its port is opened.
        self.reboots_on_open = False
        #: A Mega's boot loader stays this long after each byte that it is sent. An Uno's: 0.
        self.boot_loader_wait_s = 0.0
        #: FluidNC's version.
        self.release = (4, 0, 4)
        self._booting = False
        self._epoch = 0
        for letter in self._unhomed:
            self.machine.motors[letter].relabel(0.0)
        self._forget()
        if self._unhomed and self._locks_at_start():
            self.machine.state = "Alarm"

    def _forget(self) -> None:
        self._epoch += 1
        self._typed = self._previous = ""
        self._lines: deque[str] = deque(maxlen=_MOST_LINES)
        self._modes = Modes()
        self._reporter = Reporter(self.machine, self.settings)
        self._stuck = 0
        self._owes_ok = self._critical = False
        self._after_motion: Callable[[], None] | None = None

    def _locks_at_start(self) -> bool:
        return self.settings.has(22, HOMING_REQUIRED if self.dialect is GRBLHAL else 1)

    def _must_home(self) -> bool:
        unhomed = self._unhomed.intersection(self.machine.cycle)
        return bool(unhomed) and self.dialect is not CLASSIC and self._locks_at_start()

    def connected(self) -> None:
        self._typed = ""
        if self.reboots_on_open:
            self.reboot()

    def reboot(self) -> None:
        self.machine.abort("Alarm" if self._locks_at_start() else "Idle")
        self._unhomed, self._last_alarm = set(self.machine.fitted), 0
        for motor in self.machine.motors.values():
            motor.relabel(0.0)
        self._forget()
        self._booting = True
        self._later(_BOOT_S, self._greet)

    def receive(self, data: bytes) -> None:
        if self._booting and self.boot_loader_wait_s:
            self._epoch += 1
            self._later(self.boot_loader_wait_s, self._greet)
        for character in data.decode("latin-1"):
            if self._booting or (
                self._critical and self.dialect is CLASSIC and character != "\x18"
            ):
                continue
            if character in "?!~\x18\x19" or character > "\x7f":
                self._at_once(character)
            elif character not in "\r\n":
                self._typed = self._typed[-1000:] + character
            elif self.dialect is not GRBLHAL or self._previous + character != "\r\n":
                self._lines.append(self._typed)
                self._typed = ""
                self._work()
            self._previous = character

    def _at_once(self, character: str) -> None:
        machine = self.machine
        if character == "?" or (character == "\x87" and self.dialect is GRBLHAL):
            homed = "" if character == "?" else f"|H:{self._unhomed.isdisjoint(machine.cycle):d}"
            if not (self.dialect is CLASSIC and machine.state == "Home" and self._owes_ok):
                self._say(self._reporter.report(homed))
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

    def _work(self) -> None:
        """Take the lines that are waiting, unless one of them has yet to finish."""
        if self._after_motion and self.machine.state == "Idle" and not self.machine.queue:
            action, self._after_motion = self._after_motion, None
            action()
        while self._lines and not self._owes_ok and self.machine.state != "Hold":
            line = _tidy(self._lines[0])
            waits = self.dialect is FLUIDNC and re.match(r"\$(?!G$|J=)", line)
            if waits and (self.machine.queue or self._critical):
                return
            self._lines.popleft()
            try:
                self._execute(line)
            except Rejected as rejection:
                self._stuck = rejection.code if self.dialect is GRBLHAL else 0
                self._say(f"error:{rejection.code}")
            else:
                if not self._owes_ok:
                    self._say("ok")

    def _execute(self, line: str) -> None:
        if len(line) >= self.dialect.line_length:
            raise Rejected(gcode.TOO_LONG)
        if not line or line.startswith("$"):
            if line:
                self._system(line[1:])
            self._stuck = 0
        elif self.machine.state in ("Alarm", "Jog"):
            raise Rejected(gcode.LOCKED)
        elif self._stuck:
            raise Rejected(self._stuck)
        else:
            self._gcode(line, jog=False)

    def _system(self, command: str) -> None:
        machine, dialect = self.machine, self.dialect
        if command in ("", "G"):
            self._say(str(self._modes) if command else dialect.help)
        elif self._critical and command not in ("I", "$"):
            raise Rejected(gcode.CRITICAL)
        elif command == "X":
            self._unlock()
        elif command.startswith("J="):
            if machine.state not in ("Idle", "Jog"):
                raise Rejected(gcode.NOT_IDLE)
            self._gcode(command[2:], jog=True)
        elif command == "$" and machine.state != "Run":
            only_xyz = dialect is FLUIDNC and self.release < _LISTS_ALL_AXES
            self._say(*self.settings.listing(3 if only_xyz else len(machine.letters)))
        elif machine.state not in ("Idle", "Alarm"):
            raise Rejected(gcode.NOT_IDLE)
        elif command == "I":
            options = "H" * self._homes_one_axis + "Z" * self._origin_at_switch
            self._say(*dialect.build_info(machine.letters, options, self.release))
        elif command.startswith("H"):
            self._home(command[1:])
        elif command.isdecimal() and int(command) in self.settings and dialect is not CLASSIC:
            self._say(f"${command}={self.settings[int(command)]:g}")
        else:
            self.settings.store(command)

    def _unlock(self) -> None:
        if self.machine.state != "Alarm":
            return
        if self.dialect is GRBLHAL and self._must_home():
            raise Rejected(gcode.NOT_HOMED)
        if self.dialect is FLUIDNC:
            self._unhomed.clear()
        self.machine.state = "Idle"
        self._say("[MSG:Caution: Unlocked]")

    def _home(self, letters: str) -> None:
        machine = self.machine
        unknown = letters and not (self._homes_one_axis and letters in machine.motors)
        if not self.settings[22] or (unknown and self.dialect is GRBLHAL):
            raise Rejected(gcode.DISABLED)
        if unknown:
            if self.dialect is CLASSIC:
                machine.state = "Home"
            raise Rejected(gcode.BAD_COMMAND)

        def homed() -> None:
            self._unhomed -= set(letters or machine.cycle)
            if self.dialect is FLUIDNC:
                self._say(f"[MSG:Homed:{letters or machine.cycle}]")
            machine.state = "Alarm" if self._must_home() else "Idle"
            self._finish_line()

        self._owes_ok, self._after_motion = True, homed
        # Its pull-off from the switch is all that tells a homed axis of Grbl from one left out.
        pulls_off = self.dialect is CLASSIC and machine.cycle != machine.letters
        machine.home(letters or machine.cycle, -self.settings[27] if pulls_off else 0.0)
        if self.dialect is GRBLHAL:
            self._say(self._reporter.report())

    def _gcode(self, line: str, jog: bool) -> None:
        machine = self.machine
        block = gcode.parse(
            line, self._modes, machine.letters, jog=jog, stray_axis_error=self.dialect.stray_axis
        )
        if not jog:
            self._modes = block.modes
        if block.once == 92:
            self._reporter.relabel(block.axes)
            return
        targets, offset = {}, self._reporter.offset
        for name, value in block.axes.items():
            origin = machine.planned(name) if block.modes.distance == 91 else offset[name]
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
            allowed = self.settings.nearest_allowed(self.machine.letters.index(name), target)
            if allowed == target:
                continue
            if not move.jog:
                self._owes_ok = self.dialect is not FLUIDNC
                self._later(0.0, lambda: self._alarm(2))
                return
            if self.dialect is not FLUIDNC:
                raise Rejected(gcode.JOG_TOO_FAR)
            move.targets[name] = allowed
        self.machine.add(move)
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
        self._last_alarm = code
        if code != 2 and (self.dialect is not FLUIDNC or code == 1):
            self._unhomed = set(self.machine.fitted)
        if code == 9:
            self._reset()
        elif code not in (3, 6):
            self._critical = True
            self._say(self.dialect.reset_wanted)

    def _reset(self) -> None:
        machine = self.machine
        # FluidNC has already taken the first waiting line, and runs it after the reset.
        taken = self._lines[0] if self._lines and self.dialect is FLUIDNC else ""
        held, locked = machine.state == "Hold", machine.state == "Alarm"
        if machine.moving or machine.state == "Home":
            locked = True
            self._alarm(6 if machine.state == "Home" else 3)
        elif self._critical and self.dialect is FLUIDNC:
            locked = self._must_home()
            self._say("ALARM:14" if locked else "")
        if self._owes_ok and self.dialect is CLASSIC:
            self._say("ok")
        machine.abort("Alarm" if locked else "Idle")
        self._forget()
        self._greet()
        if taken:
            with contextlib.suppress(Rejected):
                self._execute(_tidy(taken))
                self._say("ok" if held else "")

    def _greet(self) -> None:
        booted, self._booting = self._booting, False
        self._say("\r\n" + self.dialect.banner)
        if self.dialect is GRBLHAL and self._must_home():
            self._say("" if self._last_alarm == 11 else "ALARM:11", "[MSG:Homing cycle required]")
            self._last_alarm = 11
        elif self.dialect is FLUIDNC:
            self._say("ALARM:14" if booted and self._must_home() else "")
        elif self.machine.state == "Alarm":
            self._say("[MSG:'$H'|'$X' to unlock]")

    def _later(self, delay_s: float, action: Callable[[], None]) -> None:
        epoch = self._epoch
        self._wire.timeline.call_later(delay_s, lambda: action() if epoch == self._epoch else None)

    def _say(self, *lines: str) -> None:
        if any(lines):
            self._wire.send("".join(f"{line}\r\n" for line in lines if line).encode("ascii"))


class GrblHalSimulator(GrblSimulator):
    dialect = GRBLHAL


class FluidNcSimulator(GrblSimulator):
    dialect = FLUIDNC
