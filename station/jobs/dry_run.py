"""Simulators of the configured instruments, and a simulated operator to go with them."""

from collections.abc import Mapping
from pathlib import Path

from station.config import Config
from station.formats import read_pattern
from station.hardware import events
from station.hardware.axis_plan import AxisPlan
from station.hardware.ledger import AxisRecord, Ledger, state_folder
from station.model.errors import InputError
from station.model.kinematics import ROLL
from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D
from station.model.summary import Truth, Truth3D
from station.runs import Run
from station.runs.resuming import last_known
from station_simulators.catalog import MODELS
from station_simulators.rig import AxisSpec, SimulatedRig
from station_simulators.rolled import RolledRig

_AS_LEFT = {"homed": True, "restarts_on_connect": False}


def simulate(config: Config, resumed: Run | None = None) -> SimulatedRig:
    """A resumed run's simulators stand where it left them, and its faults are repaired."""
    for name, table in {"vna": config.vna, **config.axes()}.items():
        if table.driver not in (*MODELS, "manual"):
            raise InputError(
                f"{name}.driver = {table.driver!r} has no simulator. For a dry run, set it to one "
                f"of ours, with --set {name}.driver=... --set {name}.options={{}}."
            )
    if "/" in (cross := config.vna.cross_parameter or ""):
        raise InputError(
            "The simulated dual-port probe gives S-parameters only. For a dry run, add "
            "--set vna.parameter=S21 --set vna.cross_parameter=S31."
        )
    settings, analysis = config.simulation, config.analysis
    positions: dict[str, float] = {}
    if resumed:
        positions = {name: at.target for name, at in last_known(resumed).items() if at}
        repaired = {"faults": (), "random_faults": 0, "seed": settings.seed + len(resumed.attempts)}
        settings = settings.model_copy(update=repaired | (_AS_LEFT if positions else {}))
    cut = read_pattern(settings.antenna) if Path(settings.antenna).is_absolute() else None
    band_middle_hz = sum(analysis.band_hz) / 2 if analysis.band_hz else None
    try:
        simulated = (RolledRig if config.roll or config.has_two_polarizations else SimulatedRig)(
            settings,
            range_m=config.chamber.range_m,
            vna_driver=config.vna.driver,
            vna_options=config.vna.options,
            axes=_axes(config, positions),
            stimulus=(config.vna.start_hz, config.vna.stop_hz, config.vna.points),
            pattern=(cut.angles_deg, cut.frequencies_hz, cut.values) if cut else None,
            sector_deg=analysis.sector_deg,
            method=analysis.method,
            frequency_hz=analysis.frequency_hz or band_middle_hz,
            converter=(config.vna.multiplier, config.vna.offset_hz),
        )
    except ValueError as error:
        raise InputError(f"The dry run cannot be set up. {error}") from None
    if isinstance(simulated, RolledRig) and cross:
        simulated.chamber.second_port = int(cross[1])
    for port in simulated.ports.values():
        # An earlier simulator may have had the same port.
        Ledger(state_folder()).forget(port)
    for move in resumed.moves if resumed else ():
        if not move["targets_mm"] and move["finished_s"] is not None:
            simulated.nudge(move["shift_x_mm"], move["shift_y_mm"])
    return simulated


def note_positions(ledger: Ledger, config: Config, simulated: SimulatedRig) -> None:
    """As if the station had left the axes where they stand, in an earlier run."""
    for name, port in simulated.ports.items():
        place = simulated.motors[name].mechanics.start
        ledger.write(port, (config.axes()[name].axis or "").upper(), AxisRecord((place, place)))


def addresses(simulated: SimulatedRig) -> dict[str, str]:
    return {"vna": simulated.vna_address, **simulated.ports}


def truth(simulated: SimulatedRig, result: PhaseCenter) -> Truth | None:
    """None where a failed scan's sector defines no point on the antenna."""
    if isinstance(simulated, RolledRig) and ROLL in simulated.motors:
        if not isinstance(result, PhaseCenter3D):
            return None
        return Truth3D(*simulated.truth_3d(result.frequency_hz, result.sector_deg))
    try:
        x_mm, y_mm = simulated.truth(
            frequency_hz=result.frequency_hz,
            sector_deg=result.sector_deg,
            method=result.method,
            band_hz=result.band_hz,
        )
    except ValueError:
        return None
    return Truth(float(x_mm), float(y_mm))


class SimulatedOperator:
    """Does to the simulated chamber what the prompts ask of a person."""

    def __init__(self, config: Config, simulated: SimulatedRig) -> None:
        self._by_hand = [name for name, t in config.axes().items() if t.driver == "manual"]
        self._simulated = simulated
        self._shift_mm: tuple[float, ...] | None = None

    def __call__(self, event: events.Event) -> None:
        match event:
            case events.MotionStarted(name, _, target) if name in self._by_hand:
                self._simulated.turn_by_hand(target, name)
            case events.MoveStarted(shift_mm, targets_mm):
                self._shift_mm = None if targets_mm else shift_mm
            case events.MoveFinished() if self._shift_mm:
                self._simulated.nudge(*self._shift_mm)


def _axes(config: Config, positions: Mapping[str, float]) -> list[AxisSpec]:
    specs = []
    for name, table in config.axes().items():
        plan = AxisPlan.of(name, table)
        specs.append(
            AxisSpec(
                name=name,
                driver=table.driver,
                port=table.port,
                axis=table.axis,
                options=table.options,
                rotary=plan.rotary,
                top_speed=plan.typical_speed,
                acceleration=plan.typical_acceleration,
                travel=plan.limits,
                zero=plan.zero,
                reversed=table.reversed,
                direction_deg=config.stage.directions_deg().get(name, 0.0),
                start=0.0 if plan.limits[0] < 0 < plan.limits[1] else sum(plan.limits) / 2,
                position=positions.get(name),
                on_roll=getattr(table, "rides_on", None) == "roll",
            )
        )
    return specs
