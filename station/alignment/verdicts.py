"""How an alignment's endings are worded."""

import math

from station.alignment.history import COMFORTABLE, Done, History
from station.alignment.words import shift_in_words
from station.model.units import rounded

_REMEDIES = {
    "timing": 'Lower turntable.speed_deg_per_s, or set scan.mode = "stepped".',
    "drift": "Let the analyzer and cables warm up, or set vna.antenna_port.",
    "cable": "Sweep more frequencies, or route the cable so that it bends less.",
    "table accuracy": "A wider sector makes the result less sensitive to it.",
    "table runout": "A wider sector makes the result less sensitive to it.",
}
STAGE_FAULTS = {
    "stuck": (
        "stage_not_moving",
        "The stage reports motion, but the antenna stays put in at least one direction. Check the "
        "motors' power, their couplings, and that the antenna is fixed to the stage.",
    ),
    "unpredictable": (
        "stage_unpredictable",
        "The phase center does not follow the stage's moves in any consistent way. Check for a "
        "loose mount, for lost steps on the stage or table, and that backlash_mm covers the play.",
    ),
}


def left_out(history: History) -> str:
    names = history.scans[-1].estimate.not_covered
    text = f" Not covered: {', '.join(names)}." if names else ""
    if history.wants_cross_check and any("echoes" in name for name in names):
        text += (
            " There was no room for a cross-check: it needs an axis across the beam, with travel "
            "and align.max_move_mm to spare."
        )
    return text


def unsure(history: History) -> Done:
    found, opening = history.scans[-1].estimate, f"As far as can be told, {standing(history)}."
    largest, enough = max(found.budget, key=found.term_mm), f"{found.u_mm / COMFORTABLE:.2g}"
    if largest == "echoes":
        gate, remedy = history.config.analysis.gate, "Sweep wider and in finer steps"
        if gate not in (None, "auto"):
            remedy = "Unset analysis.gate"
        return Done(
            "echo",
            f"{opening} Echoes are in the way. {remedy} so that a time gate removes them, put up "
            f"absorber, or accept align.tolerance_mm = {enough}."
            + " A stage that slips would look the same."
            * history.wants_cross_check,
        )
    if largest in _REMEDIES:
        return Done(
            "too_noisy",
            f"{opening} The largest error is from the {largest}. {_REMEDIES[largest]} Or accept "
            f"align.tolerance_mm = {enough}.",
        )
    gain_db = max(20 * math.log10(found.u_mm / (COMFORTABLE * history.tolerance_mm)), 1)
    return Done(
        "too_noisy",
        f"{opening} About {gain_db:.0f} dB more signal to noise would do: raise vna.power_dbm, "
        "lower vna.if_bandwidth_hz, or raise align.max_averages. A wider sector helps most. Or "
        f"accept align.tolerance_mm = {enough}.",
    )


def out_of_reach(history: History, clipped: tuple[str, ...]) -> Done:
    rest = (
        f"For the rest, {by_hand(history)} Or export the pattern as seen from its phase center, "
        "with `station export RUN --centered`."
    )
    if clipped:
        return Done("out_of_travel", f"{' and '.join(clipped)} can go no further. {rest}")
    return Done("out_of_reach", f"The stage has corrected all that it can reach. {rest}")


def standing(history: History) -> str:
    found = history.scans[-1].estimate
    off_mm, twice_mm = rounded(found.magnitude_mm, 2 * found.u_mm)
    return (
        f"the phase center is {off_mm} mm from the axis, twice the uncertainty is {twice_mm} mm, "
        f"and the tolerance is {history.tolerance_mm:g} mm"
    )


def by_hand(history: History) -> str:
    shift_mm, turn = -history.scans[-1].estimate.point_mm, history.config.turntable.positive_turn
    return f"move the antenna by hand: {shift_in_words(shift_mm.tolist(), turn)}."
