"""The fixed texts of Grbl, grblHAL and FluidNC."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Dialect:
    banner: str
    help: str
    version: tuple[str, ...]
    line_length: int
    #: The error for a word of an axis that it does not have.
    stray_axis: int = 20
    unlisted: tuple[int, ...] = ()
    reset_wanted: str = "[MSG:Reset to continue]"

    def build_info(self, letters: str, options: str, release: tuple[int, ...]) -> list[str]:
        facts = {"count": len(letters), "letters": letters, "H": options, "v": release}
        return [line.format(**facts) for line in self.version]


CLASSIC = Dialect(
    banner="Grbl 1.1h ['$' for help]",
    help="[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H ~ ! ? ctrl-x]",
    version=("[VER:1.1h.20190830:]", "[OPT:V{H},15,128]"),
    line_length=80,
)
GRBLHAL = Dialect(
    banner="GrblHAL 1.1f ['$' or '$HELP' for help]",
    help="[HLP:$$ $# $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H $B ~ ! ? ctrl-x]",
    version=(
        "[VER:1.1f.20260817:]",
        "[OPT:VNM{H},35,1024,{count},0]",
        "[AXS:{count}:{letters}]",
        "[FIRMWARE:grblHAL]",
    ),
    line_length=257,
    stray_axis=36,
)
FLUIDNC = Dialect(
    banner="Grbl 4.0 [FluidNC v4.0.4 (wifi) '$' for help]",
    help="HLP:$$ $+ $# $S $L $G $I $N $x=val $Nx=line $J=line $SLP $C $X $H $F $E=err ~ ! ? ctrl-x",
    version=(
        "[VER:{v[0]}.{v[1]} FluidNC v{v[0]}.{v[1]}.{v[2]} (wifi) :]",
        "[OPT:PHS]",
        "[MSG:Machine: Simulated]",
    ),
    line_length=255,
    unlisted=(0, 1, 11, 27),
    reset_wanted="[MSG:ERR: Reset to continue]",
)
