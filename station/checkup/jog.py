"""A small move of each axis and back, with the operator's word before it and after."""

from station.alignment.stage_model import configured_kinematics
from station.alignment.words import shift_in_words
from station.checkup.findings import Findings
from station.checkup.flex import flex_span, measure_flex_deg
from station.config import Config
from station.hardware.mover import Mover
from station.jobs.chamber import Ask, Chamber
from station.model.errors import Stopped
from station.model.kinematics import TABLE
from station_drivers import MotionFault

#: Degrees or millimetres: enough to see from the chamber's door.
_JOG = 5.0
_MOST_OF_TRAVEL = 0.25
_OPPOSITE = {"clockwise": "counterclockwise", "counterclockwise": "clockwise"}


def jog_axes(chamber: Chamber, findings: Findings, ask: Ask, *, home: bool) -> None:
    """It is a run like any other, so a fault or Ctrl+C stops every axis."""
    config, movers = chamber.config, chamber.rig.movers

    def agreed(question: str) -> bool:
        with chamber.context.interlock.interruptible():
            return ask(f"{question} [y/N]").strip().lower() in ("y", "yes")

    motors = [mover for mover in movers.values() if not mover.info.manual]
    for found in findings.axes.values():
        found.jog = "skipped"
    to_home = [m.name for m in motors if (home or m.plan.table.home) and m.info.can_home]
    reach = "Every axis on their controllers may run its whole travel."
    if to_home and not agreed(f"Home {', '.join(to_home)}? {reach}"):
        raise Stopped("Nothing has moved, since homing was declined.")
    with chamber.job("check") as job:
        findings.run = str(job.folder)
        job.begin(sum(2 * mover.duration_s(_JOG) for mover in motors))
        for mover in motors:
            findings.axes[mover.name].homed = mover.homed
            findings.axes[mover.name].position = mover.position
        for mover in motors:
            name, found, start = mover.name, findings.axes[mover.name], mover.position
            target, unit = _target(config, mover), mover.plan.unit
            way = f"from {start:z.1f}{unit} to {target:z.1f}{unit}"
            if not agreed(f"Move the {name} {way}, and then back?"):
                continue
            mover.move(target)
            found.position = mover.position
            seen = _in_words(config, mover, target - start)
            if not agreed(f"{seen} Stand clear: on yes, it moves back."):
                found.jog = "denied"
                findings.fail(name, MotionFault(_denied(mover)))
                return
            mover.move(mover.clipped(start))
            found.position, found.jog = mover.position, "confirmed"
        if chamber.rig.receiver.reflects and findings.axes[TABLE].jog == "confirmed":
            way = "from {:zg}° to {:zg}°".format(*flex_span(chamber.rig))
            if agreed(f"Turn the table {way} and back, to measure how its cable flexes?"):
                flex = measure_flex_deg(chamber.rig)
                if isinstance(flex, str):
                    findings.warnings.append(flex)
                else:
                    findings.flex_deg = flex


def _target(config: Config, mover: Mover) -> float:
    low, high = mover.limits
    longest = None if mover.plan.rotary else config.align.max_move_mm
    length = min(_JOG, _MOST_OF_TRAVEL * (high - low), longest or _JOG)
    return mover.position + (length if mover.position + length <= high else -length)


def _in_words(config: Config, mover: Mover, travel: float) -> str:
    turn = config.turntable.positive_turn
    if mover.plan.rotary and mover.name != TABLE:
        return f"Did the {mover.name} turn by about {abs(travel):.2g}°?"
    if mover.name in config.stage.axes() and config.roll:
        return f"Did the {mover.name} move by about {abs(travel):.2g} mm?"
    if mover.plan.rotary:
        sense = f" {turn if travel > 0 else _OPPOSITE[turn]}, seen from above" if turn else ""
        return f"Did the table turn by about {abs(travel):.2g}°{sense}?"
    model = configured_kinematics(config.stage)
    shift_mm = model.matrix[:, model.slides.index(mover.name)] * travel
    return f"Did the antenna move like this: {shift_in_words(shift_mm.tolist(), turn)}?"


def _denied(mover: Mover) -> str:
    name = mover.name
    one_way = mover.plan.rotary or name == "stage.z"
    keys = f"{name}.reversed" if one_way else f"{name}.reversed or {name}.direction_deg"
    return (
        f"The {name} did not move as expected, and was left at "
        f"{mover.position:z.1f}{mover.plan.unit}. If nothing moved, check the motor's power and "
        f"coupling; if another axis did, correct {name}.axis; if the distance was wrong, the steps "
        f"per unit; if the direction, {keys}."
    )
