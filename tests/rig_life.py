"""Jobs, faults, stops, kills and resumes on one rig, judged by where its axes really are."""

import contextlib
import math
import os
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import station
from station import events
from tests.standing import TABLES, standing, table_of

DRIVERS = tuple(TABLES)
JOBS = ("align", "measure", "plan", "script", "resume")
QUIRKS = {
    "none": {},
    "unhomed": {"simulation.homed": False, "simulation.table_start_deg": 20},
    "arduino": {"simulation.restarts_on_connect": True},
    "bare arduino": {"simulation.restarts_on_connect": True, "simulation.home_switches": False},
    "table left out": {"simulation.homing_leaves_out": ["turntable"]},
    "one-way switch": {"simulation.table_homes_toward": "positive"},
    "one-way switch, downward": {"simulation.table_homes_toward": "negative"},
    "parked": {"turntable.park_deg": -20},
}
FAULTS = (
    *("stall", "limit", "reboot", "power_lost", "steps_lost", "antenna_swapped"),
    *("lost", "late", "garbled", "dropped"),
)
ANTENNAS = ("horn-e", "horn-h", "dipole")
AXES = ("turntable", "stage.x", "stage.y")
_LIMITS = {"turntable": 45.0, "stage.x": 30.0, "stage.y": 30.0}
_SMALL = {
    "vna.points": 3,
    "vna.if_bandwidth_hz": 30,
    "turntable.speed_deg_per_s": 20,
    "turntable.acceleration_deg_per_s2": 40,
    "turntable.limits_deg": [-45, 45],
    "stage.x.travel_mm": [-30, 30],
    "stage.y.travel_mm": [-30, 30],
    "analysis.sector_deg": 25,
    "simulation.offset_mm": [20, -15],
}
_TOLERANCE_MM = 0.6
_PLAN = {
    "step": [{"action": "align"}, {"action": "measure", "limits": {"magnitude_mm": {"max": 1}}}]
}
#: Degrees or millimetres: backlash, and a rotator's coarse reading.
_PLAY = 1.1
#: An antenna that is swapped this late in a scan, as the table brakes, has not been measured.
_LAST_SWEEPS_S = 0.5
_NAMED_ERRORS = (station.StationError, station.InstrumentError, station.Stopped)


class RigLife:
    """`broken` lists each promise that has been broken so far."""

    def __init__(self, driver, quirk, antenna, seed=0):
        self._stack = contextlib.ExitStack()
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
        self._stack.enter_context(mock.patch.dict(os.environ, STATION_STATE_DIR=str(folder)))
        settings = (
            _SMALL | table_of(driver) | {"simulation.antenna": antenna, "simulation.seed": seed}
        )
        if not TABLES[driver] or quirk in ("unhomed", "parked"):
            settings |= QUIRKS[quirk]
        self.world = self._stack.enter_context(standing(folder, settings))
        self.broken, self.outcomes = [], Counter()
        self._chamber = self._run = self._stop_s = None
        self._verdict_mm = math.nan
        #: The axes whose count is wrong in a way that no instrument shows.
        self._unknowable = set()
        self._excused = set()
        # Nothing tells of a start away from zero, or of where FluidNC's switch is before a homing.
        if driver == "fluidnc" and quirk.startswith("one-way"):
            self.job("measure", home=True)
        if settings.get("simulation.table_start_deg") and driver == "custom-serial":
            self._excused.add("turntable")

    def close(self):
        self.disconnect()
        self._stack.close()

    def disconnect(self):
        if self._chamber:
            self._chamber.close()
        self._chamber = None

    def fault(self, kind, axis, after_s):
        motors = self.world.rig.motors
        if kind in ("power_lost", "steps_lost"):
            ports = self.world.rig.ports
            shared = (
                [n for n in AXES if ports[n] == ports[axis]] if kind == "power_lost" else [axis]
            )
            self._unknowable |= {name for name in shared if not motors[name].mechanics.encoder}
        self.world.inject(kind, "vna" if kind == "antenna_swapped" else axis, after_s)

    def repair(self):
        for motor in self.world.rig.motors.values():
            motor.restore_power()

    def job(self, name, *, home=False, say=False, stop_s=None, kill_s=None):
        """`say`: the operator looks at the axes, and tells the station where they are."""
        world = self.world
        if home or say or name == "resume" or kill_s is not None:
            self.disconnect()
        at = {axis: round(world.real(axis), 2) for axis in AXES} if say else None
        self._stop_s = None if stop_s is None else world.now() + stop_s
        self._verdict_mm, outcome = math.nan, "killed"
        with world.killed_after(math.inf if kill_s is None else kill_s):
            try:
                outcome = self._perform(name, home, at)
            except _NAMED_ERRORS as error:
                outcome = type(error).__name__
            finally:
                if kill_s is not None:
                    self.disconnect()
        self.outcomes[outcome] += 1
        self._judge(outcome)

    def _perform(self, name, home, at):
        keywords = {"home": home, "at": at, "listeners": [self._watch]}
        if name == "resume" and self._run:
            return station.resume(self._run, **keywords).outcome
        chamber = self._chamber = self._chamber or self.world.connect(**keywords)
        if name == "plan":
            return station.run_plan(_PLAN, chamber).outcome
        if name != "script":
            return chamber.perform("measure" if name == "measure" else "align").outcome
        with chamber.job() as job:
            for step in (job.measure, lambda: job.shift(3, 0), job.align):
                with contextlib.suppress(station.StationError, station.InstrumentError):
                    step()
        return chamber.last.outcome

    def _watch(self, event):
        world = self.world
        if isinstance(event, events.RunStarted) and event.job in ("align", "measure"):
            self._run = event.folder
        elif isinstance(event, events.ScanFinished):
            self._verdict_mm = math.hypot(*world.rig.truth(sector_deg=25))
            swaps_s = [f.at_s for f in world.rig.injected if f.kind == "antenna_swapped"]
            if swaps_s and world.now() - swaps_s[-1] < _LAST_SWEEPS_S:
                self._verdict_mm = math.nan
        elif isinstance(event, events.MotionStarted) and not math.isnan(event.origin):
            wrong = abs(event.origin - world.real(event.axis)) > _PLAY
            if wrong and event.axis not in self._unknowable | self._excused:
                real = world.real(event.axis)
                self.broken.append(
                    f"{event.axis} moved from {real:.1f}, taken for {event.origin:.1f}"
                )
        due = self._stop_s is not None and world.now() >= self._stop_s
        if due and self._chamber and isinstance(event, events.Progress):
            self._stop_s = None
            self._chamber.stop()

    def _judge(self, outcome):
        world = self.world
        if outcome == "killed":
            world.rig.clock.sleep(60)
        self.broken += [f"{n} is moving" for n, motor in world.rig.motors.items() if motor.moving]
        for name, motor in world.rig.motors.items():
            farthest = max(map(abs, motor.reach()))
            if farthest > _LIMITS[name] + _PLAY and name not in self._unknowable | self._excused:
                self.broken.append(f"{name} reached {farthest:.1f}")
        most_mm = {"converged": _TOLERANCE_MM, "pass": 1.0}.get(outcome, math.inf)
        if self._verdict_mm > most_mm:
            self.broken.append(f"{outcome}, {self._verdict_mm:.2f} mm off")
