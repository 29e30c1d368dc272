"""A home-built controller, whose commands come from the configuration."""

import contextlib
import math
import re
from collections.abc import Callable
from typing import cast

from station_drivers.axes.conversation import Conversation, lines_ending
from station_drivers.axes.custom_serial_options import CustomOptions, fill
from station_drivers.axes.polled import PolledAxis, fixed, read_options
from station_drivers.errors import LinkError, PositionLost, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import Axis, AxisInfo, AxisStatus
from station_drivers.serial_link import SerialLink
from station_drivers.settings import AxisSettings

# No reply is later than this.
_VOID_AFTER_S = 13.0
_QUIET_S = 0.1
# A controller may still say "idle" for this long after it was told to move.
_STARTING_S = 1.0
_FINEST_DEFAULT = 0.01


class _Tally(Conversation):
    """A bare "0" may be a position or a state, so here replies are counted, not recognized."""

    def __init__(self, link: SerialLink, reply_end: str) -> None:
        super().__init__(link, lines_ending(reply_end.encode("ascii")))
        self.reply_end = reply_end
        self.answered_stops: set[str] = set()
        #: Each axis says whether a line is one that answers no question.
        self.screens: list[Callable[[str], bool]] = []
        self._replies_owed = 0
        self._void_s = -math.inf

    def interrupt(self, text: str) -> None:
        super().interrupt(text)
        if text in self.answered_stops:
            self._owe_reply()

    def exchange(self, text: str, form: str | None) -> re.Match[str] | None:
        self.clear()
        self.write(text)
        if form is None:
            return None
        self._owe_reply()
        reply = next(line for line in self.replies() if not self._unprompted(line))
        self._replies_owed -= 1
        if not (match := re.fullmatch(form, reply, re.ASCII)):
            self.disturbed = True
            raise self.link.garbled(reply, f"the reply to {text.strip()!r} that the options give")
        self.link.understood = True
        return match

    def clear(self) -> None:
        """Wait until every reply that is owed has come, or never will."""
        clock = self.link.clock
        deadline = clock.now() + 2 * _VOID_AFTER_S
        while self.link.has_input(self._quiet_s()):
            if clock.now() > deadline:
                raise self.link.garbled(self.link.read_available(), "silence")
            with contextlib.suppress(LinkError):
                if not self._unprompted(next(self.replies(2 * _QUIET_S))):
                    self._replies_owed, self.disturbed = self._replies_owed - 1, True
        self._replies_owed, self.disturbed = 0, False

    def _quiet_s(self) -> float:
        if self._replies_owed > 0:
            return max(self._void_s - self.link.clock.now(), _QUIET_S)
        return _QUIET_S if self.disturbed else 0.0

    def _owe_reply(self) -> None:
        self._replies_owed += 1
        self._void_s = self.link.clock.now() + _VOID_AFTER_S

    def _unprompted(self, line: str) -> bool:
        verdicts = [screen(line) for screen in self.screens]
        return any(verdicts)


class CustomSerial(PolledAxis):
    Options = CustomOptions

    def __init__(self, settings: AxisSettings, links: Links) -> None:
        options = self._options = read_options(CustomOptions, settings)
        link = SerialLink(settings, links, model="custom serial", baud_rate=115_200)
        tally = links.shared(link.address, lambda: _Tally(link, options.reply_end))
        if not isinstance(tally, _Tally) or tally.reply_end != options.reply_end:
            raise SettingsError(f"{link.label} shares its port with another driver or reply_end.")
        stop = options.stop + options.command_end
        super().__init__(link, links, lines_ending(b"\n"), stop)
        self._tally = tally
        tally.screens.append(self._screen)
        if options.stop_reply:
            tally.answered_stops.add(stop)
        self._position_form = options.form(options.position_reply)
        self._state_form = options.state_form()
        self._finest = 10.0**-options.decimals
        self._resolution = options.resolution or max(
            self._finest / options.counts_per_unit, _FINEST_DEFAULT
        )
        self._starting_until_s = -math.inf

    def homes_with(self, other: Axis) -> bool:
        shares_port = isinstance(other, CustomSerial) and other._tally is self._tally
        return shares_port and cast(CustomSerial, other)._options.home == self._options.home

    def was_homed(self) -> bool:
        return True

    def _identify(self) -> AxisInfo:
        options = self._options
        if not self._tally.users:
            self._clock.sleep(options.startup_s)
            self._tally.disturbed = True
        self._read()
        # Opening the port may have restarted it. Whether that is a loss is for the station to say.
        restarted, self._fault = self._fault is not None, None
        return AxisInfo(
            identity=f"Custom serial controller ({options.move})",
            resolution=self._resolution,
            top_speed=options.top_speed,
            can_home=options.home is not None,
            reports_in_motion=options.reports_in_motion,
            sets_speed="{speed}" in options.move,
            poll_interval_s=options.poll_interval_s,
            counts_from_power_up=True,
            restarted=restarted,
        )

    def _poll(self) -> AxisStatus:
        asked_s, status = self._clock.now(), self._read()
        target = self._target
        if status.moving or (
            target is not None and abs(status.position - target) <= self._resolution
        ):
            self._starting_until_s = -math.inf
            return status
        if asked_s < self._starting_until_s:
            return AxisStatus(status.position, moving=True)
        # One spoilt character turns "1" into "0".
        return status if target is None else self._read()

    def _send_stop(self) -> None:
        self._starting_until_s = -math.inf
        super()._send_stop()

    def _read(self) -> AxisStatus:
        options = self._options
        state = options.busy and self._ask(options.busy, self._state_form)
        reply = self._ask(options.position, self._position_form)
        position = float(reply["position"]) / options.counts_per_unit
        return AxisStatus(position, (state or reply)["busy"] is not None)

    def _move(self, target: float, speed: float | None) -> None:
        options = self._options
        speed = min(speed or math.inf, options.top_speed or 0.0)
        self._set_off(
            fill(
                options.move,
                target=fixed(target * options.counts_per_unit, options.decimals),
                speed=fixed(max(speed * options.counts_per_unit, self._finest), options.decimals),
            )
        )

    def _find_home(self, deadline: float) -> None:
        self._set_off(self._options.home or "")
        # Twice, since one spoilt character can turn "busy" into "idle".
        self._await_rest(deadline)
        self._await_rest(deadline)

    def _set_off(self, command: str) -> None:
        options = self._options
        form = options.form(options.move_reply) if options.move_reply else None
        try:
            self._tally.exchange(command + options.command_end, form)
        finally:
            self._starting_until_s = self._clock.now() + _STARTING_S

    def _ask(self, command: str, form: str) -> re.Match[str]:
        reply = self._tally.exchange(command + self._options.command_end, form)
        assert reply is not None
        return reply

    def _screen(self, line: str) -> bool:
        options = self._options
        if options.banner and options.banner in line:
            self._note("has restarted, so its position is lost.", PositionLost)
            return True
        return any(re.fullmatch(options.form(each), line) for each in options.ignored_replies)
