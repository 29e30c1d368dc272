"""The fixed texts of Grbl, grblHAL and FluidNC."""

from collections.abc import Mapping
from dataclasses import dataclass

#: Machine positions in reports, hard limits and homing on, soft limits off.
SETTINGS: dict[int, float] = {0: 10, 1: 255, 10: 1, 11: 0.01, 13: 0, 20: 0, 21: 1, 22: 1, 23: 0}


@dataclass(frozen=True, kw_only=True)
class Dialect:
    banner: str
    help: str
    version: tuple[str, ...]
    line_length: int
    #: The error for a word of an axis that it does not have.
    stray_axis: int = 20
    unlisted: tuple[int, ...] = ()

    def build_info(self, letters: str) -> list[str]:
        return [line.format(count=len(letters), letters=letters) for line in self.version]

    def list_settings(self, settings: Mapping[int, float]) -> list[str]:
        return [
            f"${number}={value:.{3 if number == 11 or number >= 100 else 0}f}"
            for number, value in sorted(settings.items())
            if number not in self.unlisted
        ]


CLASSIC = Dialect(
    banner="Grbl 1.1h ['$' for help]",
    help="[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]",
    version=("[VER:1.1h.20190830:]", "[OPT:VH,15,128]"),
    line_length=80,
)
GRBLHAL = Dialect(
    banner="GrblHAL 1.1f ['$' or '$HELP' for help]",
    help="[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H $B ~ ! ? ctrl-x]",
    version=(
        "[VER:1.1f.20250101:]",
        "[OPT:VNH,35,1024,{count},0]",
        "[AXS:{count}:{letters}]",
        "[FIRMWARE:grblHAL]",
    ),
    line_length=257,
    stray_axis=36,
)
FLUIDNC = Dialect(
    banner="Grbl 3.9 [FluidNC v3.9.9 (wifi) '$' for help]",
    help="HLP:$$ $+ $# $S $L $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H $F ~ ! ? ctrl-x",
    version=("[VER:3.9 FluidNC v3.9.9:]", "[OPT:PHS]", "[MSG: Machine: Simulated]"),
    line_length=255,
    unlisted=(0, 1, 11, 13),
)
