"""The words of headings. Each table maps a spelling, in lower case, to what it means."""

import math

from station.model.units import HERTZ_PER


def _words(**spellings: str) -> dict[str, str]:
    return {word: name for name, words in spellings.items() for word in (name, *words.split())}


AXES = _words(
    theta="θ th thet",
    phi="φ",
    azimuth="az azi azim azimu azimut азимут 方位角",
    elevation="el elev eleva",
    alpha="",
    epsilon="epsi epsil",
    roll="",
    angle="angles ang position pos rotation turntable rotator bearing pan yaw "
    "winkel drehwinkel angulo angolo угол 角度",
)
PARTS = _words(
    phase="phases pha phs ph arg cang fase фаза 相位 位相",
    imaginary="imag im",
    magnitude="mag magn amplitude ampl amp abs level logm logmag linmag "
    "betrag pegel amplitud ampiezza амплитуда 幅度 振幅",
    real="re",
)
POWERS = _words(power="pwr gain dir directivity grlz rcs")
FREQUENCY = _words(
    frequency="freq frq f stimulus frequenz frequence frecuencia frequenza частота 频率 周波数"
)
#: Rarer units of an angle or a phase.
DEGREES_PER = {"mrad": 0.18 / math.pi, "mdeg": 1e-3, "gon": 0.9, "halfturns": 180.0}
#: Units that an angle or a phase may be written in, but that are not converted. An angle's turns
#: may be a motor's.
FOREIGN_UNITS = _words(steps="counts ticks", turns="cycles rev", mm="", cm="", celsius="")
UNITS = _words(**dict.fromkeys([*HERTZ_PER, *DEGREES_PER], "")) | FOREIGN_UNITS
UNITS |= _words(
    db="dbi dbm dbd dbc dbv dbw dbic dbuv dbmv db10 db20 logm logmag дб",
    deg="degs degree degrees grad град",
    rad="rads radian radians",
    linear="lin linmag v volt volts",
    mv="",
    uv="μv",
    kv="",
    power="w mw",
    hz="гц",
    mhz="мгц",
    ghz="ггц",
)
COMPONENTS = _words(
    theta="etheta eth eθ",
    phi="ephi eph eφ",
    x="l3x el3x",
    y="l3y el3y",
    ex="",
    ey="",
    rhcp="right rhc erhcp",
    lhcp="left lhc elhcp",
    co="copol copolar eco",
    cross="crosspol xpol cx ecx crosspolar",
    horizontal="horiz hor hpol",
    vertical="verti vert vpol",
)
FILLER = _words(
    filler="unwrapped wrapped log val value measured normalized normalised norm "
    "of in at part field realized relative rel total data formatted table u m"
)
KNOWN = frozenset({*AXES, *PARTS, *POWERS, *FREQUENCY, *UNITS, *COMPONENTS, *FILLER})

#: A column with one of these is about the measurement, and is not the measurement itself.
AUXILIARY = _words(
    auxiliary="ref reference std stdev stddev sigma error err uncertainty noise snr floor source "
    "tx axial tilt offset commanded command cmd target setpoint set nominal requested if lo"
)
#: A frequency with one of these is not the one that the antenna radiated.
OTHER_FREQUENCIES = _words(intermediate="if lo sample sampling clock cutoff resonant resonance")
#: A phase with one of these may count either way.
LAGS = _words(lag="delay retardation")
#: An angle with one of these was read back from the positioner.
READ_BACK = _words(actual="measured meas read readback encoder")
#: More decibels of these are a weaker signal.
LOSSES = _words(loss="attenuation att atten dampfung")
