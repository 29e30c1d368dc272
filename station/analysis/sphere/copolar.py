"""The main lobe, roughly, and the one component whose phase is fitted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from station.analysis.lobe import LOBE_EDGE
from station.analysis.sphere.cuts import Cuts
from station.analysis.sphere.space import POLE, across, angles_from
from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray

#: Ludwig 3 x and y are a solver's names for the polarizations along this frame's y and z.
POLARIZATIONS = {
    "x": ("Ludwig-3 x", (1, 0)),
    "y": ("Ludwig-3 y", (0, 1)),
    "rhcp": ("right-hand circular", (0.5**0.5, 0.5**0.5 * 1j)),
    "lhcp": ("left-hand circular", (0.5**0.5, -(0.5**0.5) * 1j)),
}
#: A beam is looked for from the roll axis if that has this share of the peak power.
_HALF_POWER = 0.5
#: A scan whose power stays above this share, 1 dB down, has no beam to follow.
_FLAT = 0.79
#: So many samples below the lobe's edge are taken for drop-outs.
_DROP_OUTS = 2


class Lobe(NamedTuple):
    beam: FloatArray
    #: From the beam to the nearest direction that is 10 dB down; π if there is none.
    half_rad: float
    #: The level is too even to show any direction.
    flat: bool

    @property
    def holds_pole(self) -> bool:
        return bool(self.beam[0] > np.cos(min(0.7 * self.half_rad, np.pi / 3)))


def rough_lobe(cuts: Cuts, power: FloatArray, stated: FloatArray | None) -> Lobe:
    probes, beam = cuts.probe[0], stated
    if beam is None:
        at_pole = power[probes[0] >= min(np.cos(cuts.step_rad), probes[0].max())]
        on_axis = at_pole.max() >= _HALF_POWER * power.max() and probes[0].max() > 0.9
        peak = probes[:, np.argmax(power)]
        # A lobe that holds the axis is entered at its top; a dipole's ring or a far lobe is not.
        beam = POLE if on_axis and (peak[0] < 0.8 or at_pole.max() > 0.9 * power.max()) else peak
    angles = angles_from(probes, beam)
    top = power[angles <= angles.min() + 2 * cuts.step_rad].max()
    weak = np.sort(angles[power < LOBE_EDGE * top])
    half_rad = float(weak[_DROP_OUTS]) if weak.size > _DROP_OUTS else np.pi
    low, high = np.percentile(power, [5, 95])
    return Lobe(beam, max(half_rad, 2 * cuts.step_rad), bool(low > _FLAT * high))


def ludwig3(
    probes: FloatArray,
    along: FloatArray,
    pair: ComplexArray,
    directions: FloatArray,
    beam: FloatArray,
) -> ComplexArray:
    """[2, sample]: the two channels as components along the vectors `across` the beam."""
    # The rig's two polarizations and Ludwig's are each a right-handed pair: one angle tells all.
    first = across(beam)[0]
    first = first[:, None] - (first @ directions) * (directions + beam[:, None]) / np.maximum(
        1 + beam @ directions, 1e-12
    )
    turn = np.arctan2(np.sum(first * np.cross(probes, along, axis=0), 0), np.sum(first * along, 0))
    cosine, sine = np.cos(turn), np.sin(turn)
    return np.array([pair[0] * cosine + pair[1] * sine, pair[1] * cosine - pair[0] * sine])


def strongest(components: ComplexArray, wanted: str | None) -> tuple[str, ComplexArray]:
    """A name, and the weights of the two components, for a slant or a circular hand."""
    if wanted and wanted.lower() != "co":
        if wanted.lower() not in POLARIZATIONS:
            raise InputError(
                f"The component {wanted!r} has no phase center in three dimensions. Give one of "
                f"{', '.join(POLARIZATIONS)}, or leave it out for the strongest."
            )
        name, weights = POLARIZATIONS[wanted.lower()]
        return name, np.array(weights, complex)
    coherence = (components * np.sum(np.abs(components) ** 2, axis=0)) @ components.conj().T
    slant = np.angle(coherence[0, 0].real - coherence[1, 1].real + 2j * coherence[0, 1].real) / 2
    choices = [(name, np.array(weights, complex)) for name, weights in POLARIZATIONS.values()]
    if abs(np.sin(2 * slant)) > np.sin(np.radians(2)):
        name = f"linear at {np.degrees(slant):.0f}° of roll"
        choices.append((name, np.array([np.cos(slant), np.sin(slant)], complex)))
    return max(choices, key=lambda choice: (choice[1] @ coherence @ choice[1].conj()).real)
