"""Looks at each instrument in turn, whatever became of the others. Nothing moves."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from station.checkup import remedies
from station.checkup.accuracy import LOBES_DEG, expected_accuracy
from station.checkup.findings import AnalyzerFindings, AxisFindings, Findings, Problem
from station.checkup.signal import judge_signal
from station.config import Config
from station.config.doubts import doubts
from station.config.loading import check_span
from station.hardware import homing
from station.hardware.mover import Mover
from station.jobs.axes import to_home
from station.jobs.chamber import Chamber
from station.jobs.job import analysis_frequency_hz, tolerance_for_mm
from station.model.errors import InputError, StationError
from station.runs.store import check_runs_folder
from station.scanning.coverage import NOISE_ONLY_DB
from station.scanning.planner import TYPICAL_SECTOR_DEG
from station_drivers import InstrumentError, MotionFault, NotHomed

_FEWEST_SWEEPS, _MOST_SWEEPS = 6, 200
_LISTENING_S = 3.0
# An alignment passes when offset + 2u is within the tolerance, and the offset is noisy too.
_MOST_OF_TOLERANCE = 1 / 4
# Separate devices on one port: one can be off while the next answers.
_CHAINED = ("zaber", "newport-smc100", "ets-emcenter")
_FAILURES = (InstrumentError, StationError)
_MORE_SIGNAL = (
    "Point the antenna at the probe, with the same polarization, and check the cables and "
    "vna.parameter. Then raise vna.power_dbm or lower vna.if_bandwidth_hz."
)


def blank_findings(config: Config, dry_run: bool) -> Findings:
    vna = config.vna
    return Findings(
        dry_run=dry_run,
        vna=AnalyzerFindings(driver=vna.driver, address=vna.resource, parameter=vna.parameter),
        axes={
            name: AxisFindings(
                driver=table.driver,
                address=table.port,
                unit="mm" if name in config.stage.axes() else "deg",
            )
            for name, table in config.axes().items()
        },
    )


def inspect(
    chamber: Chamber,
    findings: Findings,
    *,
    home: bool,
    showing: Callable[[str], contextlib.AbstractContextManager[None]],
) -> None:
    """Fills in `findings`, each subject within `showing(subject)`. `home`: homing is to follow."""
    rig = chamber.rig
    with showing("vna"):
        try:
            _inspect_analyzer(chamber, findings)
        except _FAILURES as error:
            findings.fail("vna", error)
    dead_ports: dict[str, str] = {}
    for name, mover in rig.movers.items():
        table = mover.plan.table
        with showing(name):
            if first := dead_ports.get(table.port):
                findings.fail(name, StationError(f"Not tried: it shares the {first}'s port."))
                continue
            try:
                _inspect_axis(chamber, mover, findings, home)
            except _FAILURES as error:
                findings.fail(name, error, remedies.axis_remedy(name, table, error))
                silent = remedies.is_link_fault(error) and not findings.axes[name].identity
                if silent and table.driver not in _CHAINED:
                    # Each further try would cost half a minute, and say the same.
                    dead_ports[table.port] = name
    # So that a job which follows does not connect again.
    rig.is_open = all([findings.vna.identity, *(axis.identity for axis in findings.axes.values())])
    findings.warnings += doubts(chamber.config)
    with showing("signal"):
        _judge(chamber, findings)
    with showing("runs"):
        try:
            check_runs_folder(Path(chamber.config.chamber.runs_folder))
        except InputError as error:
            findings.fail("runs", error)


def _inspect_analyzer(chamber: Chamber, findings: Findings) -> None:
    config, receiver, found = chamber.config, chamber.rig.receiver, findings.vna
    if not chamber.dry_run:
        remedies.refuse_placeholder("vna.resource", config.vna.resource)
    chamber.rig.open_analyzer()
    found.identity = receiver.identity
    with _borrowed_analyzer(chamber, findings):
        receiver.configure()
        setup = receiver.setup
        found.start_hz, found.stop_hz = setup.frequencies_hz[[0, -1]].tolist()
        found.points, found.correction = setup.frequencies_hz.size, setup.correction
        found.if_bandwidth_hz, found.power_dbm = setup.if_bandwidth_hz, setup.power_dbm
        findings.warnings += setup.warnings
        frequency_hz = analysis_frequency_hz(config, chamber.rig)
        findings.tolerance_mm = tolerance_for_mm(config, frequency_hz)
        receiver.time_sweeps()
        found.sweep_period_s = receiver.period_s
        count = min(max(round(_LISTENING_S / receiver.period_s), _FEWEST_SWEEPS), _MOST_SWEEPS)
        traces = [receiver.sweep_at_rest() for _ in range(count)]
    findings.signal = judge_signal(traces, setup.frequencies_hz, frequency_hz)


@contextlib.contextmanager
def _borrowed_analyzer(chamber: Chamber, findings: Findings) -> Iterator[None]:
    """The user's settings go back after a fault or a signal too. No axis is open yet to halt."""
    with chamber.context.supervisor.running(lambda: None) as interlock:
        try:
            yield
        finally:
            interlock.disarm()
            if trouble := chamber.rig.receiver.restore():
                findings.fail("vna", StationError(trouble))
    if stopped := interlock.stopped():
        raise stopped


def _inspect_axis(chamber: Chamber, mover: Mover, findings: Findings, home: bool) -> None:
    name, table, found = mover.name, mover.plan.table, findings.axes[mover.name]
    if not chamber.dry_run:
        remedies.refuse_placeholder(f"{name}.port", table.port)
    chamber.rig.open_axis(mover)
    found.identity, found.limits, found.homed = mover.info.identity, mover.limits, mover.homed
    place = mover.locate()
    found.position, found.homed = place.value, mover.homed
    if place.moving:
        raise MotionFault(f"{mover.label} is moving. Let it stop, and close whatever drives it.")
    homes = to_home(mover, home or table.home)
    if mover is chamber.rig.table and (span_deg := chamber.config.scan.span_deg):
        check_span(chamber.config, span_deg, "scan.span_deg", mover.limits)
    if homes:
        homing.switch_approach(mover)
        return
    if mover.can_home and not mover.reference.controller_homed:
        raise NotHomed(f"{mover.label} is not homed. {remedies.homing_remedy(name)}")
    mover.check_ready()


def _judge(chamber: Chamber, findings: Findings) -> None:
    """Whether the signal can reach the tolerance. How densely it scans depends on the table."""
    config, signal, tolerance_mm = chamber.config, findings.signal, findings.tolerance_mm
    if signal is None or tolerance_mm is None:
        return
    if signal.snr_db < NOISE_ONLY_DB:
        findings.problems.append(Problem("signal", f"There is only noise. {_MORE_SIGNAL}", 1))
        return
    if findings.axes["turntable"].identity is None:
        return
    findings.accuracy = [expected_accuracy(config, chamber.rig, signal, lobe) for lobe in LOBES_DEG]
    typical = findings.accuracy[LOBES_DEG.index(TYPICAL_SECTOR_DEG)].u_mm or math.inf
    share = typical / tolerance_mm
    remedy = _MORE_SIGNAL
    if signal.jitter_deg > signal.phase_noise_deg / math.sqrt(2):
        remedy = "Most of the noise is in the phase alone: fix loose cables and stop any swaying."
    horn = f"With a main lobe of ±{TYPICAL_SECTOR_DEG:g}°"
    if share / math.sqrt(config.align.max_averages) > _MOST_OF_TOLERANCE:
        text = f"{horn}, the noise is too high for a tolerance of {tolerance_mm:g} mm. {remedy}"
        findings.problems.append(Problem("signal", text, 1))
    elif share > _MOST_OF_TOLERANCE:
        findings.warnings.append(f"{horn}, scans will need averaging, which takes longer. {remedy}")
