"""A connected rig, real or simulated, and the one way out of every run on it."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from station.config import Config
from station.hardware.context import Context
from station.hardware.events import Events, Listener, RunEnded, RunStarted
from station.hardware.ledger import Ledger, state_folder
from station.hardware.locks import locked
from station.hardware.rig import Rig
from station.hardware.supervisor import Supervisor
from station.jobs.axes import Axes, leave_table
from station.jobs.calibrate import calibrate
from station.jobs.calibration import check_replaceable, read_calibration
from station.jobs.cut_set import resume_cut_set, take_cut_set
from station.jobs.gain_table import read_gain_table
from station.jobs.grid import PatternRequest
from station.jobs.job import Job
from station.jobs.move import move
from station.jobs.pattern import resume_pattern, take_pattern
from station.model import views
from station.model.errors import InputError, StationError, Stopped
from station.model.kinematics import PROBE, ROLL, TABLE
from station.model.result import PhaseCenter
from station.model.summary import Alignment, Truth
from station.runs import Run, resuming
from station.runs.schema import RESUMABLE_JOBS
from station.runs.store import Store, create_run, timestamp
from station.runs.wire_log import WireLog
from station_drivers import SettingsError, WallClock

if TYPE_CHECKING:
    from station_simulators.rig import SimulatedRig

Ask = Callable[[str], str]
#: A move's purpose is to leave the table somewhere, and a check undoes its own moves.
_UNPARKED_JOBS = ("move", "check")


def as_text(given: object) -> str | None:
    """Bytes of a command line that are not valid text could not be stored."""
    return None if given is None else str(given).encode(errors="backslashreplace").decode()


class Chamber:
    """Made by `station.connect`. Each job is a run of its own, unless inside `job`.

    Every job takes the run's folder as `out`, and a `serial` and a `note` to store with it.
    """

    def __init__(
        self,
        config: Config,
        *,
        dry_run: bool = False,
        home: bool = False,
        ask: Ask | None = None,
        listeners: Iterable[Listener] = (),
        resumed: Run | None = None,
        at: Mapping[str, float] | None = None,
    ) -> None:
        self.config, self.dry_run = config, dry_run
        #: How the latest job ended, even if it raised.
        self.last: Alignment | None = None
        self.resumable = False
        #: The simulators of a dry run. Only `truth` is taken from them.
        self.simulated: SimulatedRig | None = None
        self._events = Events(listeners)
        self._operator, self._resumed = ask, resumed
        self._job: Job | None = None
        self._homing = [name for name, table in config.axes().items() if home or table.home]
        self._home_asked = home
        self._labels: dict[str, Any] = {}
        self._resources, self._closed = contextlib.ExitStack(), False
        try:
            self._build()
            self.rig.state_positions(at or {})
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._resources.close()

    def listen(self, listener: Listener) -> None:
        """Have `listener` called with each of `station.events`. It must return quickly."""
        self._events.views = [*self._events.views, listener]

    def stop(self, reason: str = "the operator") -> None:
        """Stop the running job as Ctrl+C would. Safe from any thread."""
        self.context.interlock.trip(reason)

    def align(
        self,
        out: str | Path | None = None,
        *,
        confirm: bool = False,
        serial: str | None = None,
        note: str | None = None,
    ) -> Alignment:
        """Center the antenna. Not converging is an outcome; a fault raises.

        With `confirm`, the `ask` of `connect` is asked before each stage move.
        """
        facts = {"confirm": True} if confirm else {}
        with self.job("align", out, facts=facts, serial=serial, note=note) as job:
            job.confirm_moves |= confirm
            job.align()
        return self._ending(job)

    def measure(
        self,
        out: str | Path | None = None,
        *,
        span_deg: tuple[float, float] | None = None,
        serial: str | None = None,
        note: str | None = None,
    ) -> PhaseCenter:
        """One scan and its result. The stage stays put."""
        with self.job("measure", out, serial=serial, note=note) as job:
            return job.measure(span_deg)

    def pattern(
        self,
        out: str | Path | None = None,
        *,
        span_deg: tuple[float, float] | None = None,
        step_deg: float | None = None,
        rolls_deg: Sequence[float] | None = None,
        sphere: bool = False,
        roll_step_deg: float | None = None,
        gain: str | Path | None = None,
        serial: str | None = None,
        note: str | None = None,
    ) -> Alignment:
        """One cut on a regular grid, by default a whole turn. Gives `pattern` and `figures`.

        With `rolls_deg` or `sphere` it takes several, in both polarizations if the rig has them,
        and gives `cuts` and `measurement` too. With the file of a calibration as `gain`, it gives
        the realized gain.
        """
        calibration = None if gain is None else read_calibration(gain)
        request = PatternRequest(
            span_deg=span_deg,
            step_deg=step_deg,
            rolls_deg=rolls_deg,
            sphere=sphere,
            roll_step_deg=roll_step_deg,
        )
        with self.job("pattern", out, serial=serial, note=note) as job:
            if request.is_one_pass(job):
                take_pattern(job, request.grid(job), calibration, dry_run=self.dry_run)
            else:
                take_cut_set(job, request.raster(job), calibration, dry_run=self.dry_run)
        return self._ending(job)

    def calibrate(
        self,
        reference: str | Path,
        out: str | Path,
        *,
        serial: str | None = None,
        note: str | None = None,
    ) -> Alignment:
        """Scan the antenna whose gain table is `reference`, and write the file `out`."""
        table = read_gain_table(reference)
        check_replaceable(Path(out), self.dry_run)
        with self.job("calibrate", serial=serial, note=note) as job:
            calibrate(job, table, Path(out), dry_run=self.dry_run)
        return self._ending(job)

    def move(
        self,
        out: str | Path | None = None,
        *,
        table_deg: float | None = None,
        x_mm: float | None = None,
        y_mm: float | None = None,
        z_mm: float | None = None,
        roll_deg: float | None = None,
        probe_deg: float | None = None,
        serial: str | None = None,
        note: str | None = None,
    ) -> Alignment:
        """Send axes to these readings and leave them there. Gives `positions` and one `sweep`.

        With no target nothing moves, unless `connect` was told to home.
        """
        given = {TABLE: table_deg, "stage.x": x_mm, "stage.y": y_mm}
        given |= {"stage.z": z_mm, ROLL: roll_deg, PROBE: probe_deg}
        targets = {name: target for name, target in given.items() if target is not None}
        # `home = true` in a file is no reason to move for one who only asks where the axes are.
        requests = self._homing if targets or self._home_asked else []
        with self._run("move", out, {}, serial, note, requests) as job:
            move(job, targets, homing=bool(requests))
            leave_table(self.context, self.rig.table)
        return self._ending(job)

    def perform(self, name: str, out: str | Path | None = None) -> Alignment:
        """Run one of `RESUMABLE_JOBS` as a whole run, or go on with it, and return how it ended."""
        resumed = self._resumed
        if name == "align":
            return self.align(out, confirm=resumed is not None and "confirm" in resumed.facts)
        if name == "pattern" and resumed is None:
            return self.pattern(out)
        with self.job(name, out) as job:
            if name == "pattern" and resumed:
                go_on = resume_pattern if "grid" in resumed.facts else resume_cut_set
                go_on(job, resumed, homing=bool(self._homing))
            else:
                job.measure()
        assert self.last is not None
        return self.last

    def job(
        self,
        name: str = "script",
        out: str | Path | None = None,
        *,
        facts: Mapping[str, Any] | None = None,
        serial: str | None = None,
        note: str | None = None,
    ) -> contextlib.AbstractContextManager[Job]:
        """One run, however many steps it takes. Any exception stops every axis.

        `facts` are stored as by `Job.add_fact`, before any instrument can fail.
        """
        return self._run(name, out, facts or {}, serial, note, self._homing)

    def _ending(self, job: Job) -> Alignment:
        # Inside a longer job the run has not ended yet.
        return self.last or replace(job.summary(), **self._labels)

    @contextlib.contextmanager
    def _run(
        self,
        name: str,
        out: str | Path | None,
        facts: Mapping[str, Any],
        serial: str | None,
        note: str | None,
        to_home: list[str],
    ) -> Iterator[Job]:
        if self._closed:
            # Its locks are gone, so another program may be driving the rig.
            raise InputError("This chamber has been closed. Call station.connect again.")
        given = {"serial": as_text(serial), "note": as_text(note)}
        labels = {key: text for key, text in given.items() if text is not None}
        if self._job is not None:
            self._labels |= labels
            for key, text in labels.items():
                self._job.add_fact(key, text)
            yield self._job
            return
        context, resumed = self.context, self._resumed
        self._resumed, self.last, self.resumable = None, None, name in RESUMABLE_JOBS
        self._labels = {key: resumed.facts.get(key) for key in given} if resumed else labels
        with context.supervisor.running(self._halt) as interlock:
            folder = resumed.folder if resumed else self._create_run(name, out)
            with locked("The run", str(folder)):
                context.restart(resumed.chamber_time_s if resumed else 0.0)
                config, ask = (
                    self.config.model_dump(mode="json"),
                    self._ask if self._operator else None,
                )
                store = self._events.store = Store(
                    folder, config, self._wire_log, self._events.show
                )
                job = self._job = Job(
                    self.config,
                    context,
                    self.rig,
                    store,
                    ask=ask,
                    truth=self._truth,
                    resumed=resumed,
                )
                self.listen(job.collect_warning)
                try:
                    self._events.emit(RunStarted(folder, name, self.dry_run))
                    for key, value in facts.items():
                        job.add_fact(key, value)
                    self.rig.open()
                    parks = name not in _UNPARKED_JOBS
                    job.prepare(Axes(self.config, context, self.rig, to_home, parks=parks))
                    yield job
                    interlock.check()
                    job.finish()
                except BaseException as error:
                    failure = self._way_out(name, job, store, resumed, error)
                    if failure is error:
                        raise
                    raise failure or error from error
                if failure := self._way_out(name, job, store, resumed, None):
                    raise failure
        # The run has ended as it did, but whoever pressed stop wants no next job.
        if stopped := interlock.stopped():
            raise stopped

    def _build(self) -> None:
        addresses, ask = None, self._ask if self._operator else None
        ledger = Ledger(None if self.dry_run else state_folder())
        if self.dry_run:
            from station.jobs import dry_run

            self.simulated = dry_run.simulate(self.config, self._resumed)
            self._resources.enter_context(self.simulated)
            dry_run.note_positions(ledger, self.config, self.simulated)
            self.listen(dry_run.SimulatedOperator(self.config, self.simulated))
            addresses, ask = dry_run.addresses(self.simulated), ask or (lambda request: "")
        clock = self.simulated.clock if self.simulated else WallClock()
        self.context = Context(clock, self._events, Supervisor(ledger))
        self._wire_log = WireLog(self.context.now)
        self.rig = Rig(self.config, self.context, self._wire_log, ask, addresses)
        self._resources.callback(self.rig.close)
        if not self.dry_run:
            self.rig.lock()

    def _create_run(self, name: str, out: str | Path | None) -> Path:
        facts = {
            "job": name,
            "dry_run": self.dry_run,
            "created": timestamp(),
            "version": version("phase-center-station"),
            "config": self.config.model_dump(mode="json"),
            **self._labels,
        }
        return create_run(Path(out) if out else None, Path(self.config.chamber.runs_folder), facts)

    def _ask(self, request: str) -> str:
        assert self._operator is not None
        with self.context.interlock.interruptible():
            return self._operator(request)

    def _halt(self) -> None:
        self._wire_log("station", "!", f"stop: {self.context.interlock.reason}".encode())
        self.rig.halt_all()

    def _truth(self, result: PhaseCenter) -> Truth | None:
        if self.simulated is None:
            return None
        from station.jobs.dry_run import truth

        return truth(self.simulated, result)

    def _way_out(
        self, name: str, job: Job, store: Store, resumed: Run | None, error: BaseException | None
    ) -> BaseException | None:
        """Stop the axes, restore the analyzer, record the end. Returns what is to be raised."""
        context, interlock = self.context, self.context.interlock
        interlock.disarm()
        store.strict = False
        job.end()
        if stopped := interlock.stopped():
            error = error if isinstance(error, Stopped) else stopped
        if error is not None:
            job.fail(error)
        if isinstance(error, SettingsError):
            error = InputError(str(error))
        with context.spending("stopping"):
            troubles = self.rig.stop_all(None)
            earlier = resuming.unrestored_settings(resumed) if resumed and not self.dry_run else []
            unrestored = self.rig.receiver.restore(earlier)
        for trouble in filter(None, (*troubles, unrestored, store.wire_log_trouble())):
            context.notice(trouble, warning=True)
        try:
            self.last = last = replace(job.summary(), **self._labels)
            summary = last.to_dict()
            self._events.emit(RunEnded(last.outcome, last.message, summary, last.chamber_time_s))
        finally:
            self._job = self._events.store = None
            self._events.views = [v for v in self._events.views if v != job.collect_warning]
            try:
                store.close(restored=self.rig.receiver.restored, lost_axes=self.rig.lost_axes())
            except StationError as storage:
                error = error or storage
        # A report could show nothing of a move.
        if self.config.chamber.report and name != "move":
            try:
                views.write_report(job.folder)
            except Exception as failure:
                logging.getLogger("station").warning("The report could not be written: %s", failure)
        return error
