"""An Innco CO3000, on GPIB or its network port."""

import re

from station_drivers.axes.conversation import Question
from station_drivers.axes.emc import DECIMAL, EmcAxis, EmcOptions
from station_drivers.axes.polled import fixed, read_axis, read_options
from station_drivers.errors import InstrumentError, MotionFault, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.settings import AxisSettings

_ERROR = "E ?- ?[A-Z]"
_SLOTS = r"(?:\w{1,6} ?, ?){3,}\w{1,6}"
# The least that a public driver, written from protocol manual 2.10, accepts.
_LEAST_FIRMWARE = (1, 2, 60)
_SLOWEST_DEG_PER_S = 0.1
# No source spells these letters out, so they only ever colour a message.
_REFUSALS = {
    "P": "probably a loss of power. Check the drive's supply and its emergency stop",
    "S": "probably a command that it does not know. Check its firmware",
    "V": "probably a value out of range. Check the limits and speeds that the device allows",
    "D": "probably a device that does not respond. Check that the device is switched on",
}


class Innco(EmcAxis):
    Options = EmcOptions
    _identity = r"(?i:innco)[ -~]*CO3000[ -~]*"
    _second_probe = Question("*OPT?\n", _SLOTS)

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        self._device = read_axis(settings, r"[A-Z]{1,3}\d{1,2}", "DT1", 'a device, such as "DT1"')
        self._unit = "DG" if settings.rotary else "CM"
        self._slot = 0
        options = read_options(EmcOptions, settings)
        super().__init__(settings, links, options, f"Innco {self._device}", "ST\n")

    def _identify(self) -> AxisInfo:
        identity = self._read_identity()
        version = re.search(r"(\d+)\.(\d+)\.(\d+)$", identity)
        if version and tuple(map(int, version.groups())) < _LEAST_FIRMWARE:
            raise SettingsError(f"{self._label} has firmware {version[0]}. Update it to 1.02.60.")
        self._find_slot()
        unit = self._confirmed(lambda: self._ask_status("DG|CM")[2].split()[1])
        if unit != self._unit:
            raise SettingsError(f"{self._label} counts in {unit}, not {self._unit}. Check `axis`.")
        self._select()
        low, high = ("CL", "WL") if self._rotary else ("LL", "UL")
        self._limits = self._setting(low) * self._scale, self._setting(high) * self._scale
        top_speed = self._own_top_speed() if self._rotary else None
        return AxisInfo(
            identity=identity,
            resolution=self._tolerance,
            top_speed=top_speed,
            limits=self._limits,
            reports_in_motion=self._rotary,
            sets_speed=top_speed is not None,
            # No source says that it keeps its position without power, or that it sees a stall.
            counts_from_power_up=True,
        )

    def _find_slot(self) -> None:
        slots = self._confirmed(lambda: self._ask("*OPT?", _SLOTS)).replace(" ", "").split(",")
        if self._device not in slots:
            devices = ", ".join(name for name in slots if name != "0") or "none"
            raise SettingsError(
                f"{self._label} is not among its controller's devices ({devices}). Correct "
                "`axis`, or switch the device on."
            )
        self._slot = slots.index(self._device)

    def _own_top_speed(self) -> float | None:
        reply = self._optional(Question("NSP\n", f"{_ERROR}|{DECIMAL}"))
        if reply is None or re.fullmatch(_ERROR, reply):
            return None
        return self._remember_speed(float(reply))

    def _read(self) -> AxisStatus:
        _, busy, position, *_ = self._ask_status(self._unit)
        return AxisStatus(float(position.split()[0]) * self._scale, busy == "1")

    def _seek(self, target: float, speed: float | None) -> None:
        self._use_speed(speed and max(round(speed, 1), _SLOWEST_DEG_PER_S))
        self._select()
        # Apart, since GO after a refused target would go to the one before it.
        self._ask(f"LD {fixed(target / self._scale, 1)} {self._unit} NP", "1", MotionFault)
        self._ask("GO", "1", MotionFault)

    def _write_speed(self, setting: float) -> None:
        self._select()
        self._ask(f"LD {fixed(setting, 1)} NSP", DECIMAL)

    def _free_panel(self) -> None:
        self._ask("LO", "1")

    def _select(self) -> None:
        self._ask(f"LD {self._slot} DV", str(self._slot))

    def _ask_status(self, unit: str) -> list[str]:
        form = f"{self._device} ?, ?[01] ?, *{DECIMAL} +(?:{unit})(?: ?, ?P[VH-])?"
        return [part.strip() for part in self._ask(f"STATUS {self._device} ?", form).split(",")]

    def _setting(self, query: str) -> float:
        return self._confirmed(lambda: float(self._ask(query, DECIMAL)))

    def _ask(
        self, command: str, form: str, refusal: type[InstrumentError] = InstrumentError
    ) -> str:
        reply = self._exchange(Question(f"{command}\n", f"{_ERROR}|{form}"))
        if re.fullmatch(_ERROR, reply):
            meaning = _REFUSALS.get(reply[-1], "see its manual")
            raise refusal(f"{self._label} refused `{command}` with {reply}: {meaning}.")
        return reply
