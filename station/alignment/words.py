"""A shift of the antenna in words that a person at the table can follow."""

from collections.abc import Sequence

# Looking at the probe from the table, for each sense of turning as seen from above.
_PLUS_Y = {"clockwise": ("left", "right"), "counterclockwise": ("right", "left")}


def shift_in_words(shift_mm: Sequence[float], positive_turn: str | None) -> str:
    """With a third coordinate, the rig has a roll axis."""
    x, y, z = (*shift_mm, 0.0)[:3]
    digits = 1 if max(map(abs, shift_mm)) >= 1 else 2
    along = f"{abs(x):.{digits}f} mm {'toward' if x >= 0 else 'away from'} the probe"
    if positive_turn:
        side = f"to the {_PLUS_Y[positive_turn][y < 0]} as you face the probe"
    else:
        side = f"toward the side that faces the probe at {'+' if y >= 0 else '-'}90°"
    across = f"{abs(y):.{digits}f} mm {side}"
    upright = (
        f"{abs(z):.{digits}f} mm up or down, toward the side that would face the probe with the "
        f"table at {'+' if z >= 0 else '-'}90° and the roll at +90°"
    )
    ways = (x, along), (y, across), (z, upright)
    parts = [words for mm, words in ways if round(mm, digits)] or [along]
    return f"with the table {'and the roll ' * (len(shift_mm) > 2)}at 0°, {', and '.join(parts)}"
