"""A driver around `acme`, an imaginary vendor library whose calls return at once or raise."""

import contextlib
import math

import acme

from station_drivers import (
    AxisInfo,
    AxisStatus,
    DriverOptions,
    Halted,
    LinkError,
    MotionFault,
    SettingsError,
)


class AcmeTable:
    class Options(DriverOptions):
        gear_ratio: float = 1.0

    def __init__(self, settings, links):
        self._ratio = self.Options(**settings.options).gear_ratio
        self._port, self._clock = settings.port, links.clock
        self._label = f"The {settings.name} (Acme) at {settings.port}"
        self._table, self._halted = None, False

    def connect(self):
        with self._talking():
            self._table = acme.Table(self._port)
            return AxisInfo(identity=f"Acme {self._table.serial_number}", resolution=0.01)

    def home(self, timeout_s):
        raise SettingsError(f"{self._label} has no home switch. Turn homing off for it.")

    def start_move(self, target, speed=None):
        if not math.isfinite(target):
            raise SettingsError(f"{self._label} cannot go to {target}.")
        with self._talking():
            self._table.go(target * self._ratio)

    def status(self):
        with self._talking():
            moving = self._table.busy()  # first, so that the angle of a table at rest is final
            return AxisStatus(self._table.angle() / self._ratio, moving)

    def halt(self):
        self._halted = True
        with contextlib.suppress(OSError):
            self._table.brake()

    def stop(self):
        self._halted = False
        deadline = self._clock.now() + 10
        with self._talking():
            self._table.brake()
        while self.status().moving:
            if self._clock.now() > deadline:
                raise MotionFault(f"{self._label} does not stop. Cut its power.")
            self._clock.sleep(0.1)

    def reconnect(self):
        self.status()

    def close(self):
        if self._table:
            with contextlib.suppress(OSError):
                self._table.close()

    @contextlib.contextmanager
    def _talking(self):
        if self._halted:
            raise Halted(f"{self._label} was stopped.")
        try:
            yield
        except OSError as error:
            raise LinkError(f"{self._label} does not answer ({error}). Check its cable.") from error
