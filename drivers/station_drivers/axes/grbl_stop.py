"""Brings a Grbl controller to rest with nothing queued, from any state and over a bad line."""

import math

from station_drivers.axes.grbl_dialogue import DEAF, FEED_HOLD, JOG_CANCEL, POLL_S, Dialogue
from station_drivers.axes.grbl_replies import Report
from station_drivers.errors import LinkError, MotionFault, PositionLost

#: For this long after its `ok`, a move may not have begun, and the state still reads Idle.
STARTING_S = 0.25
_LONGEST_STOP_S = 60.0
_CANCEL_AGAIN_S = 1.0
_STUCK_S = 5.0
# No line is read while a cancelled jog brakes.
_DEAF = (*DEAF, "Jog")


class Stop:
    """Until `starting_until_s` a move may yet begin, although the state reads Idle."""

    def __init__(self, dialogue: Dialogue, starting_until_s: float) -> None:
        self._dialogue = dialogue
        self._link, self._clock = dialogue.link, dialogue.link.clock
        self._starting_until_s = starting_until_s
        self._resets_before = dialogue.resets
        self._cancel_due_s = -math.inf
        self._place: tuple[float, ...] = ()
        self._moved_s = self._clock.now()
        self._was_jogging = False

    def run(self, patience_s: float) -> Report:
        """Gives up after `patience_s` of silence."""
        clock, dialogue = self._clock, self._dialogue
        heard_s, last_resort = clock.now(), False
        deadline = heard_s + _LONGEST_STOP_S
        while clock.now() < deadline:
            try:
                if report := self._step():
                    return report
                heard_s = clock.now()
            except PositionLost:
                heard_s = clock.now()
            except LinkError:
                if clock.now() - heard_s >= patience_s:
                    if last_resort:
                        raise
                    # After a limit alarm, classic Grbl is silent until it is reset.
                    last_resort = dialogue.wants_reset = True
                clock.sleep(POLL_S)
        raise MotionFault(f"{self._link.label} does not confirm its stop. Cut its power.")

    def _step(self) -> Report | None:
        """One exchange. Returns a fresh report once it shows the controller at rest."""
        dialogue, asked_s = self._dialogue, self._clock.now()
        dialogue.reopen_if_dropped()
        if dialogue.wants_reset:
            dialogue.reset()
            # FluidNC goes on to run a line that it had taken before the reset.
            self._starting_until_s = self._clock.now() + STARTING_S
        if asked_s >= self._cancel_due_s:
            # Sent again, because it does nothing to a move that is still being parsed.
            self._link.write(JOG_CANCEL)
            self._cancel_due_s = asked_s + _CANCEL_AGAIN_S * self._was_jogging
        # FluidNC would sit on a probe for as long as a move runs that has yet to begin.
        while not dialogue.in_step and self._clock.now() < self._starting_until_s:
            self._clock.sleep(POLL_S)
            self._link.write(JOG_CANCEL)
        report = dialogue.report() if dialogue.in_step else dialogue.catch_up(_DEAF)
        if report is None:
            return None
        if report.place != self._place:
            self._place, self._moved_s = report.place, asked_s
        was_jogging, self._was_jogging = self._was_jogging, report.state == "Jog"
        if report.state in ("Idle", "Alarm"):
            if was_jogging:
                # A cancel that meets the jog's own end can leave Grbl idle, yet deaf to lines.
                dialogue.in_step = False
                return None
            if asked_s >= self._starting_until_s:
                return report
        elif report.state == "Door" and not report.in_motion and self.has_reset():
            return report
        elif report.state == "Run" and asked_s - self._moved_s < _STUCK_S:
            self._link.write(FEED_HOLD)
        elif self._needs_reset(report, asked_s):
            dialogue.wants_reset = True
            return None
        self._clock.sleep(POLL_S)
        return None

    def has_reset(self) -> bool:
        return self._dialogue.resets > self._resets_before

    def _needs_reset(self, report: Report, now_s: float) -> bool:
        if report.state == "Starting":
            return False
        return report.state == "Home" or not report.in_motion or now_s - self._moved_s > _STUCK_S
