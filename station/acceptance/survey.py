"""Scans for the steps of one plan: as wide as their limits need, and all for one sector."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from station.acceptance.checks import ceiling_meets, named_rows, scan_readings
from station.acceptance.figures import ScanFigures
from station.acceptance.figures_3d import RoundFigures
from station.acceptance.plan import Step
from station.jobs.calibration import Gain
from station.jobs.job import Job
from station.model.result import PhaseCenter
from station.model.scan_plan import Span
from station.scanning.planner import TYPICAL_SECTOR_DEG
from station.scanning.scanner import planner_for

#: Figures that a wider scan may bring within reach.
_NEED_ANGLES = ("beamwidth_deg", "beam_deg", "first_sidelobe_db", "front_to_back_db")
#: How far from the beam, in 3 dB beamwidths, the main lobe and the first sidelobe end.
_LOBE_REACH, _SIDELOBE_REACH = 1.05, 2.7
_MARGIN_DEG = 1.0


class Survey:
    def __init__(self, job: Job, gain: Gain | None = None) -> None:
        self._job, self._context, self._gain = job, job.context, gain
        self._planner = planner_for(job.config, job.rig)
        self.swept_hz = job.rig.receiver.setup.frequencies_hz
        self._gate = job.config.analysis_options().gate
        self._seen: ScanFigures | None = None
        # Another sector would define another phase center, so the first one found is kept.
        self._sector_deg: float | None = None

    def expected_s(self, step: Step) -> float:
        span = step.settings.span_deg
        if span is None and step.limits_figure("front_to_back_db"):
            span = self._whole_turn()
        elif span is None and step.limits_figure("first_sidelobe_db"):
            span = self._about(0.0, _SIDELOBE_REACH * TYPICAL_SECTOR_DEG)
        return step.settings.averages * self._job.expected_scan_s(span)

    def after_alignment(self, step: Step, result: PhaseCenter) -> ScanFigures:
        """The alignment's last scan, or a wider one if the step's limits need it."""
        scan = ScanFigures(result, self._gain)
        if not result.trusted:
            return scan
        self._seen, self._sector_deg = scan, result.sector_deg
        own_sectors = self._rows(step) and self._sector(step) is None
        other_gate = step.limits_figure("gain_dbi") and result.gate_ns and not self._gate
        again = own_sectors or other_gate or self._too_narrow(step, scan)
        return next(self.scans(step)) if again else scan

    def scans(self, step: Step) -> Iterator[ScanFigures]:
        """As many as are taken from it. A span that proves too narrow is widened and kept."""
        span = step.settings.span_deg or self._foreseen_span(step)
        while True:
            scan = self._scan(step, span)
            for wider in () if step.settings.span_deg else (self._foreseen_span(step), None):
                wider = wider or self._whole_turn()
                if _goes_beyond(wider, scan) and self._too_narrow(step, scan):
                    self._context.notice("That scan is too narrow for the limits: scanning wider.")
                    span, scan = wider, self._scan(step, wider)
            yield scan

    def _scan(self, step: Step, span: Span | None) -> ScanFigures:
        sector_deg = self._sector(step)
        options: dict[str, Any] = {"sector_deg": sector_deg} if sector_deg else {}
        if step.limits_figure("gain_dbi"):
            # As in the calibration, the scan may not choose a gate for itself.
            options["gate"] = self._gate
        result = self._job.measure(span, averages=step.settings.averages, **options)
        scan = ScanFigures(result, self._gain)
        if scan.result.trusted and not step.settings.span_deg:
            self._seen = scan
            if not (step.settings.sector_deg or self._sector_deg):
                self._sector_deg = scan.result.sector_deg
        return scan

    def _sector(self, step: Step) -> float | None:
        """None leaves each frequency to its own main lobe."""
        config = self._job.config
        if given := step.settings.sector_deg or config.analysis.sector_deg:
            return given
        # One frequency's lobe may hold the nulls of a higher one.
        follows_lobe = config.analysis.method == "fit" and not config.scan.span_deg
        return None if follows_lobe and self._rows(step) else self._sector_deg

    def _rows(self, step: Step) -> list[int]:
        named = (named_rows(figure, limit, self.swept_hz) for figure, limit in step.limits)
        return sorted({row for rows in named for row in rows})

    def _too_narrow(self, step: Step, scan: ScanFigures) -> bool:
        cut_off = "beam_cut_off" in scan.result.flags
        if not scan.result.trusted or (cut_off and step.settings.sector_deg):
            return cut_off
        if any("beam_cut_off" in scan.at(row).flags for row in self._rows(step)):
            return True
        return any(
            reading.figure.value is None and not ceiling_meets(reading.figure, limit)
            for figure, limit in step.limits
            if figure in _NEED_ANGLES
            and all(scan.at(row).trusted for row in named_rows(figure, limit, self.swept_hz))
            for reading in scan_readings(scan, figure, limit, self.swept_hz)
        )

    def _foreseen_span(self, step: Step) -> Span | None:
        """None where following the main lobe will do, or must come first."""
        if step.limits_figure("front_to_back_db"):
            return self._whole_turn()
        rows, sidelobe = self._rows(step), step.limits_figure("first_sidelobe_db")
        if self._seen is None or not (rows or sidelobe):
            return None
        result, width_deg = self._seen.result, self._seen.figure("beamwidth_deg").value
        if width_deg is None:
            return None
        # A beam is wider at a lower frequency.
        stretch = max(result.frequency_hz / self.swept_hz[rows[0]], 1.0) if rows else 1.0
        half_deg = float(stretch * width_deg * (_SIDELOBE_REACH if sidelobe else _LOBE_REACH))
        # A job refuses any span that cannot hold the configured sector.
        configured = self._job.config.analysis_options().fixed_sector_deg
        sectors = self._sector(step), result.sector_deg, configured
        return self._about(result.beam_deg, max(half_deg, *filter(None, sectors)))

    def _about(self, beam_deg: float, half_deg: float) -> Span:
        if half_deg > 150:
            return self._whole_turn()
        result = self._seen.result if self._seen else None
        offset_mm = complex(result.x_mm, result.y_mm) if result else 0j
        where = offset_mm, self._job.config.chamber.range_m, self._job.rig.table.position
        return self._planner.sector_span(half_deg, beam_deg, *where, _MARGIN_DEG)

    def _whole_turn(self) -> Span:
        return self._planner.whole_turn(self._seen.result.beam_deg if self._seen else 0.0)


def _goes_beyond(span: Span, scan: ScanFigures) -> bool:
    assert scan.result.pattern is not None
    angles = scan.result.pattern.angles_deg
    low, high = float(angles.min()), float(angles.max())
    return high - low < 359 and max(low - span[0], span[1] - high) > _MARGIN_DEG


class RoundSurvey:
    """As `Survey`, on a rig with a roll axis: each of its scans is a round of cuts."""

    def __init__(self, job: Job) -> None:
        self._job, self.swept_hz = job, job.rig.receiver.setup.frequencies_hz
        self._sector_deg: float | None = None

    def expected_s(self, step: Step) -> float:
        return step.settings.averages * self._job.expected_scan_s(step.settings.span_deg)

    def after_alignment(self, step: Step, result: PhaseCenter) -> ScanFigures:
        return self._figures(step, result)

    def scans(self, step: Step) -> Iterator[ScanFigures]:
        table = step.settings
        while True:
            sector_deg = (
                table.sector_deg or self._job.config.analysis.sector_deg or self._sector_deg
            )
            options: dict[str, Any] = {"sector_deg": sector_deg} if sector_deg else {}
            flip = table.action == "flip" or None
            result = self._job.measure(
                table.span_deg, averages=table.averages, flip=flip, **options
            )
            yield self._figures(step, result)

    def _figures(self, step: Step, result: PhaseCenter) -> ScanFigures:
        assert self._job.rolling is not None
        if result.trusted and not (step.settings.sector_deg or step.settings.span_deg):
            # Another cone would define another phase center.
            self._sector_deg = self._sector_deg or result.sector_deg
        return RoundFigures(result, self._job.rolling.at_frequencies())
