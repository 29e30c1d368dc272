"""A rig that outlives the station's processes, as hardware does, and a way to kill those."""

import contextlib
from unittest import mock

import station
from station_drivers import LinkError
from station_simulators.settings import Fault
from tests.dry_runs import standing_rig

_CUSTOM = {"position_reply": "{position} {state}", "top_speed": 20, "reports_in_motion": True}
_DAMS = {"generation": "newer", "microsteps": 16, "steps_per_unit": 640, "top_speed": 20}
#: For each axis driver, what the table's configuration needs beside the driver's name.
TABLES = {
    "grbl": {},
    "grblhal": {},
    "fluidnc": {},
    "zaber": {"axis": "1", "options": {"steps_per_unit": 1000}},
    "newport-esp": {"axis": "1"},
    "newport-smc100": {"axis": "1"},
    "ets-emcenter": {"axis": "1A"},
    "velmex-vxm": {"axis": "1", "options": {"steps_per_unit": 80, "home_toward": "negative"}},
    "diamond-dams": {"axis": "X", "options": _DAMS},
    "innco": {"axis": "DT1"},
    "maturo": {"axis": "1"},
    "ets-2090": {"axis": "1"},
    "rotctld": {"axis": "azimuth", "port": "rotator:4533"},
    "custom-serial": {"options": _CUSTOM | {"move": "M{target}", "position": "P", "stop": "S"}},
}


def table_of(driver):
    """Settings for a table of that driver: on the stage's board if it is Grbl, else apart."""
    if not TABLES[driver]:
        return {f"{name}.driver": driver for name in ("turntable", "stage.x", "stage.y")}
    keys = {"driver": driver, "port": "table"} | TABLES[driver]
    return {f"turntable.{key}": value for key, value in keys.items()}


class Killed(BaseException):
    pass


class Standing:
    """Is the station's clock too, since that is where a kill can strike at any moment."""

    def __init__(self, rig, config):
        self.rig, self.config = rig, config
        self._kill_s = float("inf")
        self._dead = contextlib.ExitStack()

    def connect(self, **keywords):
        return station.connect(self.config, **keywords)

    def real(self, name="turntable"):
        return self.rig.motors[name].actual(self.now())

    def commanded(self):
        return sum(len(motor.targets) for motor in self.rig.motors.values())

    def inject(self, kind, instrument="turntable", after_s=0.0, **more):
        fault = Fault(kind=kind, at_s=self.now() + after_s, instrument=instrument, **more)
        self.rig.clock.timeline.call_at(fault.at_s, lambda: self.rig.inject(fault))
        self.rig.clock.sleep(0)

    @contextlib.contextmanager
    def killed_after(self, seconds):
        """From then on nothing reaches a wire or a disk. Open and close the chamber within."""
        self._kill_s = self.now() + seconds
        with self._dead, contextlib.suppress(Killed):
            try:
                yield
            finally:
                self._kill_s = float("inf")

    def now(self):
        return self.rig.clock.now()

    def sleep(self, seconds):
        self._die_if_due()
        self.rig.clock.sleep(seconds)

    def await_reply(self, address, timeout_s):
        self._die_if_due()
        return self.rig.clock.await_reply(address, timeout_s)

    def _die_if_due(self):
        if self.now() < self._kill_s:
            return
        self._kill_s = float("inf")
        for target, effect in {
            "station_drivers.serial_link.SerialLink._send": {"side_effect": LinkError("killed")},
            "station.hardware.rig.Rig.stop_all": {"return_value": []},
            "station.hardware.receiver.Receiver.restore": {"return_value": None},
            "station.hardware.ledger.Ledger.write": {},
            "station.runs.writer.Writer.put": {},
        }.items():
            self._dead.enter_context(mock.patch(target, **effect))
        raise Killed


@contextlib.contextmanager
def standing(folder, settings=()):
    settings = dict(settings)
    if settings.get("turntable.driver") == "diamond-dams":
        # It has no homing, so its user is told to put it at zero before switching it on.
        settings.pop("simulation.table_start_deg", None)
    with standing_rig(folder, settings) as (rig, config):
        world = Standing(rig, config)
        with mock.patch("station.jobs.chamber.WallClock", lambda: world):
            yield world
