"""Runs a plan as one job, and leaves its verdict on disk however it ends."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from station.acceptance.actions import Performer
from station.acceptance.checks import unchecked
from station.acceptance.files import check_replaceable, write_files
from station.acceptance.plan import Plan, Step, load_plan
from station.acceptance.preflight import check_plan
from station.acceptance.record import Acceptance, StepRecord
from station.acceptance.words import printable
from station.jobs.calibration import Calibration, read_calibration
from station.jobs.chamber import Chamber, as_text
from station.jobs.job import Job
from station.jobs.pattern import store_gain
from station.model.errors import InputError, StationError, StorageError
from station.model.outcomes import outcome_of
from station.model.summary import Ending
from station.runs.store import timestamp

PlanSource = str | Path | Mapping[str, Any]


def run_plan(
    plan: PlanSource,
    chamber: Chamber,
    *,
    serial: str | None = None,
    operator: str | None = None,
    out: str | Path | None = None,
    junit: str | Path | None = None,
    note: str | None = None,
    gain: str | Path | None = None,
) -> Acceptance:
    """Run a plan, given as a TOML file or as a dictionary with the same keys.

    Failing is a verdict. A bad plan, a fault or a stop raises, once the files are written.
    """
    trial = Trial(plan, serial, operator, junit, dry_run=chamber.dry_run, note=note)
    with trial.recording() as loaded:
        trial.run(loaded, chamber, out, gain)
    return trial.acceptance


class Trial:
    """`recording` is apart from `run` so that it can take in the opening of the chamber."""

    def __init__(
        self,
        plan: PlanSource,
        serial: str | None,
        operator: str | None,
        junit: str | Path | None,
        *,
        dry_run: bool,
        note: str | None = None,
    ) -> None:
        self._source, self._junit = plan, Path(junit) if junit else None
        self.acceptance = Acceptance(
            plan="The plan" if isinstance(plan, Mapping) else Path(plan).stem,
            serial=as_text(serial),
            operator=as_text(operator),
            note=as_text(note),
            dry_run=dry_run,
            started=timestamp(),
        )

    @contextlib.contextmanager
    def recording(self) -> Iterator[Plan]:
        acceptance, junit = self.acceptance, None
        try:
            if self._junit:
                check_replaceable(self._junit)
            junit = self._junit
            plan = load_plan(self._source)
            acceptance.plan, acceptance.steps = plan.name, [*map(_not_run, plan.steps)]
            yield plan
            write_files(acceptance, junit)
        except BaseException as error:
            self._note_error(error)
            try:
                write_files(acceptance, junit)
            except StorageError as storage:
                if str(storage) != str(error):
                    error.add_note(str(storage))
            raise

    def run(
        self, plan: Plan, chamber: Chamber, out: str | Path | None, gain: str | Path | None = None
    ) -> None:
        acceptance, calibration = self.acceptance, None if gain is None else read_calibration(gain)
        facts, serial, note = (
            {"acceptance": acceptance.to_dict()},
            acceptance.serial,
            acceptance.note,
        )
        try:
            with chamber.job("accept", out, facts=facts, serial=serial, note=note) as job:
                acceptance.run, acceptance.instruments = job.folder, job.rig.identities()
                try:
                    self._run_steps(plan, job, chamber, calibration)
                except BaseException as error:
                    self._note_error(error)
                    with contextlib.suppress(StorageError):
                        job.add_fact("acceptance", acceptance.to_dict())
                    raise
        finally:
            if last := chamber.last:
                acceptance.run, acceptance.chamber_time_s = last.run, last.chamber_time_s
                acceptance.warnings = list(last.warnings)

    def _run_steps(
        self, plan: Plan, job: Job, chamber: Chamber, calibration: Calibration | None
    ) -> None:
        acceptance, context = self.acceptance, chamber.context
        check_plan(plan, job, calibrated=calibration is not None)
        gain = None
        if calibration:
            gain = calibration.for_job(job, chamber.dry_run)
            job.add_fact("calibration", calibration.model_dump())
            store_gain(job, gain.offset_db)
        try:
            # From here on, a killed test reads as an error, and not as an earlier test's pass.
            write_files(acceptance, self._junit)
        except StorageError as error:
            raise InputError(str(error)) from None
        performer = Performer(job, gain)
        job.hold_scans_together()
        job.begin(sum(map(performer.expected_s, plan.steps)))
        for number, (step, record) in enumerate(zip(plan.steps, acceptance.steps, strict=True), 1):
            context.notice(f"Step {number} of {len(plan.steps)}: {printable(step.name)}")
            started_s = context.now()
            record.verdict = "error"
            try:
                performer.perform(step, record)
            except InputError as error:
                # It is too late to say that nothing has moved.
                raise StationError(str(error)) from error
            finally:
                record.chamber_time_s = context.now() - started_s
                acceptance.chamber_time_s = context.now()
            job.add_fact("acceptance", acceptance.to_dict())
        passed = all(record.verdict == "pass" for record in acceptance.steps)
        acceptance.outcome, acceptance.message = "pass" if passed else "fail", _tally(acceptance)
        job.ending = Ending(acceptance.outcome, acceptance.message, performer.configuration_lines)
        job.add_fact("acceptance", acceptance.to_dict())

    def _note_error(self, error: BaseException) -> None:
        acceptance = self.acceptance
        acceptance.outcome = outcome_of(error)
        acceptance.message = " ".join([str(error) or repr(error), *getattr(error, "__notes__", ())])
        for step in acceptance.steps:
            if step.verdict == "error":
                step.message = acceptance.message


def _not_run(step: Step) -> StepRecord:
    checks = [unchecked(figure, limit) for figure, limit in step.limits]
    return StepRecord(name=step.name, action=step.settings.action, checks=checks)


def _tally(acceptance: Acceptance) -> str:
    checks = acceptance.checks
    met, marginal = sum(c.verdict == "pass" for c in checks), sum(c.marginal for c in checks)
    text = f"Limits met: {met} of {len(checks)}" if checks else "The plan sets no limits"
    text += f", with {marginal} marginal." if marginal else "."
    failed = [str(n) for n, step in enumerate(acceptance.steps, 1) if step.verdict == "fail"]
    return f"{text} Failed: step {', '.join(failed)}." if failed else text
