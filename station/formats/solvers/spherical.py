"""The rows that most solvers share."""

from __future__ import annotations

from station.formats.samples import Samples, field_samples
from station.model.pattern import FloatArray


def spherical_samples(
    theta_deg: FloatArray,
    phi_deg: FloatArray,
    parts: FloatArray,
    frequency_hz: float | None,
    first_line: int,
    **labels: str | float,
) -> Samples:
    """`parts` has the columns Re E_theta, Im E_theta, Re E_phi and Im E_phi."""
    traces = {"theta": parts[:, 0] + 1j * parts[:, 1], "phi": parts[:, 2] + 1j * parts[:, 3]}
    angles = {"theta": theta_deg.copy(), "phi": phi_deg.copy()}
    samples = field_samples(angles, traces, frequency_hz, first_line, **labels)
    samples.source["columns"] = "theta, phi (deg); E_theta, E_phi (real, imaginary)"
    return samples


def origin_warning(name: str, origin_m: list[float]) -> list[str]:
    if not any(origin_m):
        return []
    return [
        f"The file's {name} is ({', '.join(f'{value:g}' for value in origin_m)}) m. The result "
        "is measured from the point that the phases refer to, which may be this one and not "
        "the model's origin."
    ]
