"""Which angles a scan needs: the main lobe's, found by following it or known from a result."""

import math

from station.hardware.mover import Mover
from station.scanning.profile import Profile
from station.scanning.traverse import Traverse

Span = tuple[float, float]

# A lobe this narrow could be a sidelobe, which only a look at its neighbour can tell.
_NARROW_DEG = 20.0
_NEIGHBOUR_HALF_WIDTHS = 3.5
_MARGIN_DEG = 0.3


def follow_main_lobe(
    traverse: Traverse, profile: Profile, table: Mover, sector_deg: float | None
) -> Span:
    """Go out past one edge of the lobe, then past the other. Returns the lobe's span."""

    def passed(direction: int) -> bool:
        lobe = profile.lobe()
        if lobe is None or (edge := lobe.high_deg if direction > 0 else lobe.low_deg) is None:
            return False
        middle, reach = lobe.peak_deg, abs(edge - lobe.peak_deg)
        if lobe.low_deg is not None and lobe.high_deg is not None:
            middle, reach = (lobe.low_deg + lobe.high_deg) / 2, (lobe.high_deg - lobe.low_deg) / 2
            if reach < _NARROW_DEG and direction < 0:
                reach *= _NEIGHBOUR_HALF_WIDTHS
        farthest = profile.covered[direction > 0]
        return direction * (farthest - middle) >= max(reach, sector_deg or 0.0) + _MARGIN_DEG

    def extend(to_deg: float, direction: int, *, whole_way: bool = False) -> None:
        to_deg = table.clipped(to_deg)
        reached = profile.covered[direction > 0] if profile.spans else table.position
        if direction * (to_deg - reached) > traverse.pace.step_deg / 2:
            traverse.walk(to_deg, None if whole_way else lambda: passed(direction))

    start = table.position
    extend(start + 180, +1)
    extend(max(profile.covered[1] if profile.spans else start, start) - 360, -1)
    lobe = profile.lobe()
    if lobe is None or lobe.rivalled or lobe.low_deg is None or lobe.high_deg is None:
        extend(max(min(start + 180, table.limits[1]), profile.covered[1]) - 360, -1, whole_way=True)
        extend(profile.covered[0] + 360, +1, whole_way=True)
        lobe = profile.lobe()
    low, high = profile.covered
    if lobe is None:
        return low, high
    return (
        low if lobe.low_deg is None else lobe.low_deg,
        high if lobe.high_deg is None else lobe.high_deg,
    )


def sector_span(
    beam_deg: float,
    sector_deg: float,
    offset_mm: tuple[float, float],
    range_m: float | None,
    table: Mover,
    margin_deg: float = 0.0,
) -> Span:
    """The table's angles over which a point at `offset_mm` sees the probe within the sector."""

    def table_angle(seen_deg: float) -> float:
        seen = math.radians(seen_deg)
        across = offset_mm[1] * math.cos(seen) - offset_mm[0] * math.sin(seen)
        sine = across / (1000 * range_m) if range_m else 0.0
        return seen_deg + math.degrees(math.asin(min(max(sine, -1.0), 1.0)))

    low = table_angle(beam_deg - sector_deg) - margin_deg
    high = table_angle(beam_deg + sector_deg) + margin_deg
    first, last = table.limits

    def overhang(turn: int) -> float:
        return max(first - low - turn, 0) + max(high + turn - last, 0)

    nearest = 360 * round((table.position - beam_deg) / 360)
    turn = min((nearest, nearest - 360, nearest + 360), key=overhang)
    low, high = low + turn, high + turn
    if max(first - low, high - last) > margin_deg and last - first >= 360:
        # The sector crosses a cable limit, so its other part lies a whole turn away.
        return (first, first + 360) if low < first else (last - 360, last)
    return table.clipped(low), table.clipped(min(high, low + 360))
