"""Brings a Grbl controller to rest with nothing queued, from any state and over a bad line."""

from station_drivers.axes.grbl_dialogue import FEED_HOLD, JOG_CANCEL, POLL_S, Dialogue
from station_drivers.axes.grbl_replies import Report
from station_drivers.errors import LinkError, MotionFault, PositionLost

_LONGEST_STOP_S = 60.0


def come_to_rest(dialogue: Dialogue, patience_s: float, starting_until_s: float) -> Report:
    """Gives up after `patience_s` of silence. Until `starting_until_s` a move may yet begin."""
    link, clock = dialogue.link, dialogue.link.clock
    heard_s = clock.now()
    deadline = heard_s + _LONGEST_STOP_S
    resets, last_resort = dialogue.resets, False
    while clock.now() < deadline:
        try:
            dialogue.reopen_if_dropped()
            if dialogue.wants_reset:
                dialogue.reset()
            asked_s = clock.now()
            # Sent again each time, because it does nothing to a move that is still being parsed.
            link.write(JOG_CANCEL)
            report = dialogue.report() if dialogue.in_step else dialogue.catch_up()
        except PositionLost:
            heard_s = clock.now()
        except LinkError:
            if clock.now() - heard_s >= patience_s:
                if last_resort:
                    raise
                # After a limit alarm, classic Grbl is silent until it is reset.
                last_resort = dialogue.wants_reset = True
        else:
            heard_s = clock.now()
            if report is None:
                continue
            if report.state in ("Idle", "Alarm"):
                if asked_s >= starting_until_s:
                    return report
            elif report.state == "Run":
                link.write(FEED_HOLD)
            elif report.state == "Door" and not report.in_motion and dialogue.resets > resets:
                return report
            elif report.state == "Home" or not (report.in_motion or report.state == "Starting"):
                dialogue.wants_reset = True
                continue
        clock.sleep(POLL_S)
    raise MotionFault(f"{link.label} does not confirm that it has stopped. Cut its power.")
