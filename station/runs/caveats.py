"""What must be said of a result that is worked out again from less than its run knew."""

from collections.abc import Mapping
from dataclasses import replace

from station.model.kinematics import PROBE, ROLL
from station.model.pattern import Pattern
from station.model.result import PhaseCenter


def part_scan_warning(pattern: Pattern) -> str:
    low, high = pattern.angles_deg.min(), pattern.angles_deg.max()
    return (
        f"This is a part scan, from {low:z.1f}° to {high:z.1f}°. It was broken off before its "
        "checks, so its drift may be unknown and its last angles wrong."
    )


def raw_pass_warning(stood: Mapping[str, float]) -> str:
    at = [f", {name} {stood[name]:z.0f}°" for name in (ROLL, PROBE) if name in stood]
    return f"This is one raw pass of a pattern{''.join(at)}. Its drift may be unknown."


def with_echoes_of(stored: PhaseCenter, result: PhaseCenter) -> PhaseCenter:
    """Warns where `result` lacks the echoes that a cross-check has found for the `stored` one."""
    echoes_mm = _echoes_mm(stored)
    if _echoes_mm(result) is not None or echoes_mm is None or echoes_mm <= result.u_mm:
        return result
    warning = (
        f"The run found that echoes move this result by {echoes_mm:.2f} mm, which the "
        "uncertainty here leaves out. The run's report includes them."
    )
    return replace(result, warnings=(*result.warnings, warning))


def distrusted(result: PhaseCenter, warning: str) -> PhaseCenter:
    return replace(
        result,
        trusted=False,
        warnings=tuple(dict.fromkeys((warning, *result.warnings))),
        flags=("part_scan", *result.flags),
        by_frequency=tuple(distrusted(row, warning) for row in result.by_frequency),
    )


def _echoes_mm(result: PhaseCenter) -> float | None:
    return next((term.u_mm for term in result.budget if term.name == "echoes"), None)
