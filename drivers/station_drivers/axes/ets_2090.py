"""One device of an ETS-Lindgren (EMCO) Model 2090, at its own GPIB address."""

import re

from station_drivers.axes.conversation import Question
from station_drivers.axes.emc import DECIMAL, EmcAxis, EmcOptions
from station_drivers.axes.polled import fixed, read_axis, read_options
from station_drivers.errors import MotionFault, PositionLost, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import AxisInfo, AxisStatus
from station_drivers.settings import AxisSettings

_IDENTITY = r"(?:EMCO|ETS)[ -~]*2090[ -~]*"
_REGISTER = r"\d{1,5}"
_NEARLY_HALF_A_TURN = 170.0
# Bits of *ESR?.
_DEVICE_ERROR, _REFUSED, _UNKNOWN_COMMAND, _POWER_ON = 1 << 3, 1 << 4, 1 << 5, 1 << 7
# Bits of ERR?.
_SETTINGS_LOST, _ENCODER_FAILED = 1 << 1, 1 << 9
_FAULT_BITS = {
    2: "its motor does not move",
    3: "its motor does not stop",
    4: "it moves the wrong way",
    5: "it met a limit switch",
    6: "it met a polarization limit",
    7: "the fiber link to its motor is lost",
    8: "its air flotation has failed",
}


class Ets2090(EmcAxis):
    class Options(EmcOptions):
        #: The user's word that continuous rotation is off, for a controller that will not say.
        non_continuous: bool = False

    _identity = _IDENTITY
    _second_probe = Question("*OPC?\n", "[01]")

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        read_axis(settings, "1", "1", '"1": the GPIB address in `port` chooses the device')
        self._options = read_options(self.Options, settings)
        super().__init__(settings, links, self._options, "ETS-Lindgren 2090", "ST\n")

    def _identify(self) -> AxisInfo:
        identity = self._read_identity()
        self._check_type()
        self._port.write("N2\n")
        if not self._confirmed(lambda: "." in self._ask("CP", DECIMAL)):
            raise SettingsError(
                f"{self._label} gives whole numbers in spite of `N2`. Update its firmware."
            )
        queries = ("CL?", "WL?") if self._rotary else ("LL?", "UL?")
        # A table's are not in the pages of the manual that we have seen.
        low = self._optional(Question(f"{queries[0]}\n", DECIMAL))
        high = low and self._optional(Question(f"{queries[1]}\n", DECIMAL))
        if low and high:
            self._limits = float(low) * self._scale, float(high) * self._scale
        # Other events and faults are from before this run, and reading clears them.
        self._register("*ESR?")
        self._judge(self._register("ERR?") & (_SETTINGS_LOST | _ENCODER_FAILED))
        self._raise_fault()
        return AxisInfo(
            identity=identity,
            resolution=self._tolerance,
            limits=self._limits,
            reports_in_motion=self._rotary,
            counts_from_power_up=True,
            absolute=True,
        )

    def _check_type(self) -> None:
        reply = self._optional(Question("TYP?\n", f"(?!{_IDENTITY})[ -~]+")) or ""
        words = re.findall("[A-Z]+", reply.upper())
        if ("TWR" if self._rotary else "TT") in words:
            raise SettingsError(
                f"{self._label} is a {'tower' if self._rotary else 'turntable'} ({reply}). Set "
                "`port` to the GPIB address of the controller's other device."
            )
        if "CONT" in words:
            raise SettingsError(
                f"{self._label} is set to continuous rotation, in which it takes the short way "
                "round and can wind up the cable. Turn that mode off."
            )
        if self._rotary and "NONCONT" not in words and not self._options.non_continuous:
            raise SettingsError(
                f"{self._label} does not say whether it is set to continuous rotation, which can "
                "wind up the cable. Check on its panel that the mode is off, then set the option "
                "non_continuous = true."
            )

    def _read(self) -> AxisStatus:
        moving = self._ask("*OPC?", "[01]") == "0"
        self._events(faults_too=not moving)
        return AxisStatus(self._position(), moving)

    def _seek(self, target: float, speed: float | None) -> None:
        # Right even in continuous mode, where SK takes the short way round, and SKP or SKN
        # makes a whole turn for a target that lies a hair the other way.
        distance, seek = target - self._latest.position, "SK"
        if self._rotary and abs(distance) > _NEARLY_HALF_A_TURN:
            seek = "SKP" if distance > 0 else "SKN"
        command = f"{seek} {fixed(target / self._scale, 1)}"
        self._port.write(f"{command}\n")
        events = self._events()
        self._raise_fault()
        if events & _UNKNOWN_COMMAND:
            raise MotionFault(
                f"{self._label} does not know `{command}`. It needs firmware 2.3 or later."
            )
        if events & _REFUSED:
            raise MotionFault(
                f"{self._label} refused `{command}`. Check the limits set on its panel."
            )

    def _free_panel(self) -> None:
        self._port.write("RTL\n")

    def _events(self, *, faults_too: bool = False) -> int:
        events = self._register("*ESR?")
        if events & _POWER_ON:
            self._note("has restarted. Check its position on its panel.", PositionLost)
        if faults_too or events & _DEVICE_ERROR:
            self._judge(self._register("ERR?"))
        return events

    def _judge(self, bits: int) -> None:
        if bits & (_SETTINGS_LOST | _ENCODER_FAILED):
            what = "has lost its settings" if bits & _SETTINGS_LOST else "has an encoder fault"
            self._note(f"{what}. Set its position and limits again on its panel.", PositionLost)
        elif bits:
            causes = " and ".join(text for bit, text in _FAULT_BITS.items() if bits >> bit & 1)
            self._note(f"stopped: {causes or 'see its manual'} (ERR? {bits}). Clear the cause.")

    def _position(self) -> float:
        reply = self._ask("CP", DECIMAL)
        if "." not in reply:
            # The power-on bit is cleared by reading, and so goes with a reply that is lost.
            if "." in self._ask("CP", DECIMAL):
                raise self._link.garbled(reply, "a position with a decimal")
            self._note("is back to whole numbers, as after a restart.", PositionLost)
        return float(reply) * self._scale

    def _register(self, query: str) -> int:
        reply = self._ask(query, _REGISTER)
        # It cannot be read twice. A digit added by noise to the usual 0 shows as a leading zero.
        if len(reply) == 2 and reply.startswith("0") and reply != "00":
            raise self._link.garbled(reply, f"the reply to {query}")
        return int(reply)

    def _ask(self, query: str, form: str) -> str:
        return self._exchange(Question(f"{query}\n", form))
