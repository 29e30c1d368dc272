"""A cut's co- and cross-polar parts, and the figures that take both."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from station.analysis.figures import Ceiling, Figure
from station.analysis.fit import WIDEST_DEFAULT_RAD
from station.analysis.lobe import LOBE_EDGE
from station.analysis.sphere.copolar import POLARIZATIONS
from station.model.measurement import CutSet
from station.model.pattern import BoolArray, ComplexArray, FloatArray

#: The beam's top: its power is within 0.1 dB of the peak's. Wider, a horn's own cross-polar lobes
#: would count toward its polarization.
_TOP = 10 ** (-0.1 / 10)
#: The highest of some tens of samples stands clear of the noise at this many times its rms.
_CLEAR = 4.0
#: The strongest sample of a wide beam may lie so many degrees from its middle.
_PEAK_DOUBT_DEG = 5.0
_DB_PER_NEPER = 20 / math.log(10)
#: An antenna is linear and square to the probe if its other part has under this share of the power.
_SQUARE = 10 ** (-20 / 10)
#: A tilt puts co-polar field into the other port. It shows on the beam's top, by this share.
_TILT_SHOWS = 0.2
INCOHERENT = Figure(None, None, "It needs the phase between the polarizations: see the warnings.")


@dataclass(frozen=True, eq=False)
class Polarized:
    """One cut. `co` and `cross` are [frequency, angle]."""

    name: str
    co: ComplexArray
    cross: ComplexArray
    angles_deg: FloatArray
    #: False where the phase between the two is not known, so that they are as they were measured.
    coherent: bool = True
    #: Whether a calibration of gain holds for the co-polar part.
    levelled: bool = True

    @classmethod
    def of(cls, cuts: CutSet, index: int, row: int) -> Polarized:
        """Co-polar is the slant or the hand that the top of this cut's beam has."""
        pair, angles_deg, roll = (
            cuts.values[index],
            cuts.angles_deg,
            math.radians(cuts.rolls_deg[index]),
        )
        if not cuts.coherent:
            port = int(np.abs(pair[:, row]).max(axis=1).argmax())
            name = f"the {('horizontal', 'vertical')[port]} part alone"
            return cls(name, pair[port], pair[1 - port], angles_deg, False, port in cuts.levelled)
        cosine, sine = math.cos(roll), math.sin(roll)
        ludwig = np.tensordot([[cosine, -sine], [sine, cosine]], pair, 1)
        power = np.sum(np.abs(ludwig[:, row]) ** 2, axis=0)
        top = ludwig[:, row, _around_peak(power, _TOP)]
        coherence = top @ top.conj().T
        slant = math.atan2(2 * coherence[0, 1].real, (coherence[0, 0] - coherence[1, 1]).real) / 2
        # The seam lies where no antenna is mounted, so that cuts agree in sign.
        slant += math.pi * (slant < -math.radians(67.5))
        choices = [POLARIZATIONS["rhcp"], POLARIZATIONS["lhcp"]]
        choices.append(
            (f"linear at {math.degrees(slant):z.0f}° of roll", (math.cos(slant), math.sin(slant)))
        )
        name, (first, second) = max(
            choices, key=lambda each: (each[1] @ coherence @ np.conj(each[1])).real
        )
        weights = [[first, second], [-np.conj(second), np.conj(first)]]
        co, cross = np.tensordot(np.array(weights, complex), ludwig, 1)
        return cls(name, co, cross, angles_deg)

    @property
    def is_circular(self) -> bool:
        return self.name.endswith("circular")

    def cross_share(self, row: int) -> float:
        """The cross-polar power over the co-polar, at the beam's top."""
        co, cross = self._at_top(row)
        return abs(cross / co) ** 2

    def is_whole(self, row: int) -> bool:
        """Whether the co-polar part is the antenna's, and not only a part of that."""
        return self.coherent or self.cross_share(row) <= _SQUARE

    def cross_polar(self, row: int, parallax_rad: float) -> Figure:
        """The highest cross-polar level within the main lobe, against the co-polar peak.

        An antenna that the probe sees `parallax_rad` beside the cut's plane shows about that share.
        """
        if not self.is_whole(row):
            return INCOHERENT
        level = np.abs(self.co[row])
        off_peak = np.abs(self.angles_deg - self.angles_deg[level.argmax()])
        lobe = _around_peak(level**2, LOBE_EDGE) & (off_peak <= math.degrees(WIDEST_DEFAULT_RAD))
        if any(
            lobe[end] and off_peak[end] < math.degrees(WIDEST_DEFAULT_RAD) - _PEAK_DOUBT_DEG
            for end in (0, -1)
        ):
            return Figure(None, None, "The scan ends inside the main lobe.")
        highest, noise = float(np.abs(self.cross[row, lobe]).max()), self.noise(row)
        askew = parallax_rad * float(np.max(level[lobe] * np.sin(np.radians(off_peak[lobe]))))
        if not self.coherent and abs(self._at_top(row)[1]) > _TILT_SHOWS * highest > _CLEAR * noise:
            at_most = 20 * math.log10(highest / level.max())
            reason = f"{at_most:.1f} dB or less, with the antenna's tilt against the ports."
            return Ceiling.at(at_most, reason)
        if highest > _CLEAR * noise + askew:
            doubt_db = _DB_PER_NEPER * math.hypot(noise, askew / 2) / highest
            return Figure(20 * math.log10(highest / level.max()), doubt_db)
        at_most = 20 * math.log10((highest + noise) / level.max() + 1e-15)
        return Ceiling.at(at_most, f"It is too low to measure: {at_most:.1f} dB or less.")

    def axial_ratio(self, row: int) -> Figure:
        """At the beam's top."""
        if not self.coherent:
            return INCOHERENT
        co, cross = self._at_top(row)
        hands = (co, cross) if self.is_circular else (co + 1j * cross, co - 1j * cross)
        scale = 2**-0.5 if self.is_circular else 0.5
        major, minor = (scale * abs(abs(hands[0]) + sign * abs(hands[1])) for sign in (1, -1))
        noise = self.noise(row)
        if minor <= _CLEAR * noise + 1e-9 * major:
            return Figure(None, None, "The minor axis is lost in the noise: the antenna is linear.")
        doubt_db = _DB_PER_NEPER * noise * math.hypot(1 / major, 1 / minor) / math.sqrt(2)
        return Figure(20 * math.log10(major / minor), doubt_db)

    def _at_top(self, row: int) -> tuple[float, complex]:
        """Both parts, in the co-polar one's phase."""
        co, cross = self.co[row], self.cross[row]
        top = _around_peak(np.abs(co) ** 2, _TOP)
        level = float(np.abs(co[top]).mean()) + 1e-150
        return level, complex(np.mean(cross[top] * np.exp(-1j * np.angle(co[top]))))

    def noise(self, row: int) -> float:
        """The rms of one angle's. A second difference of levels has a median of 1.17 times it."""
        bends = np.abs(np.diff(np.abs([self.co[row], self.cross[row]]), 2))
        # Where a part is all noise, its level scatters only two thirds as much.
        return 1.5 * float(np.median(bends, axis=1).min()) / 1.17


def _around_peak(power: FloatArray, share: float) -> BoolArray:
    """The unbroken stretch about the peak that keeps this share of it."""
    stretch = np.cumsum(power < share * power.max())
    return np.asarray((stretch == stretch[power.argmax()]) & (power >= share * power.max()))
