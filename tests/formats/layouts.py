"""One pattern in many table layouts."""

import numpy as np

from tests.formats.fixtures import (
    ANGLES,
    HERTZ,
    blocks,
    db,
    deg,
    plain_csv,
    s21,
    table,
    text_of,
    wide,
)

GHZ = [f / 1e9 for f in HERTZ]
PLAIN = plain_csv()
HEADING, BODY = PLAIN.split("\n", 1)
HFSS_AT = "Freq='{0}GHz' Phi='90deg'"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def polar(s):
    return db(s), deg(s)


def long_form(heading, delimiter=","):
    return table(heading, lambda f, a, s: (f / 1e9, a, *polar(s)), delimiter)


def each(template):
    return ",".join(template.format(f) for f in GHZ)


def side_cells(hertz, angle_deg):
    """The middle table runs the other way."""
    angle_deg = -angle_deg if hertz == 5e9 else angle_deg
    return angle_deg, *polar(s21(hertz, angle_deg)), ""


LAYOUTS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "semicolons, decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "spaces, decimal commas": GERMAN.replace(";", "  "),
    "padding and empty rows": PLAIN.replace(",", " , ").replace("\n", ",,\n,,,,,\n\n"),
    "titles": f"sep=,\nHorn 2-18 GHz,,,\nSpan,-60,60,10\n2026,12\nIF: 1 kHz\n{PLAIN}Total,0,1,2\n",
    "comments": "# " + PLAIN.replace("\n5000000000,0,", "\n# phi = 7\n5000000000,0,") + "% end",
    "remarks": HEADING + ",Remark\n" + BODY.replace("\n", ",cable moved\n", 1),
    "headings repeated": PLAIN.replace("\n5000000000,-60,", f"\n{HEADING}\n5000000000,-60,"),
    "typographic minus": PLAIN.replace("-", "−"),
    "rows in any order": HEADING + "\n" + "\n".join(sorted(BODY.split(), key=lambda r: r[::-1])),
    "brackets": long_form("Freq [GHz],Azimuth (°),|S21| (dB),∠S21 (°)"),
    "upper case": long_form("FREQ_GHZ,THETA_DEG,AMPLITUDE_DB,PHASE_DEG"),
    "run together": long_form("FreqGHz,AngleDeg,S21MagdB,S21Ang"),
    "German": long_form("Frequenz in GHz,Winkel / Grad,Betrag (dB),Phase (Grad)"),
    "units row": long_form("Frequency,Position,Gain,Phase\nGHz,deg,dBi,deg"),
    "units only": long_form("GHz,deg,dB,deg"),
    "spaced headings": long_form("Freq (GHz) Angle (deg) S21 Mag (dB) S21 Phase (deg)", " "),
    "units in cells": table(
        "f,angle,level,phase", lambda f, a, s: (f"{f / 1e6} MHz", f"{a}°", f"{db(s)} dB", deg(s))
    ),
    "other order, linear, radians": table(
        "phase_rad,lin_mag,angle_rad,f_mhz",
        lambda f, a, s: (np.angle(s), abs(s), np.radians(a), f / 1e6),
    ),
    "linear gain": table(
        "Frequency,Angle,Gain (linear),Phase", lambda f, a, s: (f, a, abs(s) ** 2, deg(s))
    ),
    "unwrapped": table(HEADING, lambda f, a, s: (f, a, db(s), deg(s) + 36 * a)),
    "real and imaginary": table("Freq,Az,Re,Im", lambda f, a, s: (f, a, s.real, s.imag)),
    "I and Q": table("Freq,Az,I,Q", lambda f, a, s: (f, a, s.real, s.imag)),
    "S11 beside S21": table(
        "Freq(Hz),Angle,S11(DB),S11(DEG),S21(DB),S21(DEG),S12(DB),S12(DEG)",
        lambda f, a, s: (f, a, -3, "NaN", *polar(s), 0, 0),
    ),
    "other columns": table(
        ",Time,Elevation,Azimuth,Pol,Frequency,Temp (°C),SNR (dB),S21 (dB),Phase",
        lambda f, a, s: (a + 61, "2026-01-02 10:00", 0, a, "V", f, 21.5, 50, *polar(s)),
    ),
    "another language": long_form("Частота (ГГц),Угол (град),Амплитуда (дБ),Фаза (град)"),
    "an unknown word in degrees": long_form("Freq (GHz),Mast (deg),Amp1 (dB),Phase1 (deg)"),
    "introduced headings": long_form("# Columns: f_ghz angle_deg mag_db phase_deg", " "),
    "units row, another column": table(
        "Frequency,Angle,Gain,Phase,Humidity\nGHz,deg,dBi,deg,% RH",
        lambda f, a, s: (f / 1e9, a, *polar(s), 40),
    ),
    "tabs that only align": long_form("Freq (GHz)\t\tAngle\tMag (dB)\t\tPhase", "\t"),
    "thousands of empty rows": PLAIN + ",,,\n" * 20_000,
    "totals in the margin": "," + PLAIN.replace("\n", "\n,")[:-1] + "Total,2e11,0,-900,-90\n",
    "a detector's name": table("Mode," + HEADING, lambda f, a, s: ("Average", f, a, *polar(s))),
    "terminal colours": f"\x1b[1;32m{HEADING}\x1b[0m\n{BODY}",
    "merged frequency cells": table(HEADING, lambda f, a, s: (f if a == -60 else "", a, *polar(s))),
    "loss": table("f,az,Insertion loss (dB),Phase", lambda f, a, s: (f, a, -db(s), deg(s))),
    "commanded and actual": table(
        "Freq,Commanded angle,Actual angle,dB,Phase", lambda f, a, s: (f, a + 3, a, *polar(s))
    ),
    "numbered positions": table(
        "Position,Stage position (mm),Freq,Angle (deg),dB,Phase",
        lambda f, a, s: (a / 10 + 7, a / 3, f, a, *polar(s)),
    ),
    "source power, reference, scatter": table(
        "Freq,Angle,Power (dBm),Ref phase (deg),Phase std (deg),S21 (dB),Phase (deg)",
        lambda f, a, s: (f, a, -10, a, 0.5, *polar(s)),
    ),
    "S12 measured, S21 a filler": table(
        "f,az,S21 dB,S21 deg,S12 dB,S12 deg", lambda f, a, s: (f, a, -200, 0, *polar(s))
    ),
    "tables side by side": text_of(
        f"{each('{} GHz,,,')}\n{each('Angle,dB,Phase,')}",
        [[c for f in HERTZ for c in side_cells(f, a)] for a in ANGLES],
    ),
    "wide, bare hertz": wide("az," + ",".join(f"dB_{f:.0f},phase f={f:e}" for f in HERTZ), polar),
    "wide, named once": wide("az," + each("{} GHz (dB),Phase (deg)"), polar),
    "wide": wide("Angle," + each("Mag {0} GHz (dB),Phase {0} GHz (deg)"), polar),
    "wide, in names": wide("az," + each("dB_{0}GHz,deg_{0}GHz").replace(".", "p"), polar),
    "wide, real": wide("az," + each("S21 re @ {0}GHz,S21 im @ {0}GHz"), lambda s: (s.real, s.imag)),
    "wide, merged cells": wide(f",{each('{} GHz,')}\nAngle,{each('dB,Phase')}", polar),
    "wide, frequency row": wide(f"Freq (GHz),{each('{0},{0}')}\nAngle,{each('dB,Phase')}", polar),
    "wide, row below": wide(f"Angle,{each('Mag (dB),Phase')}\n,{each('{0} GHz,{0} GHz')}", polar),
    "wide, complex cells": wide("Angle," + each("{} GHz"), lambda s: [f"{s.real}{s.imag:+}i"]),
    "wide, HFSS": wide(
        '"Theta [deg]",' + each(f'"re(rEPhi) [mV] - {HFSS_AT}","im(rEPhi) [V] - {HFSS_AT}"'),
        lambda s: (1e3 * s.real, s.imag),
    ),
    "two matrices": wide("Magnitude (dB)\nAngle \\ GHz," + each("{}"), lambda s: [db(s)])
    + wide("\nPhase (deg)\nAngle \\ GHz," + each("{}"), lambda s: [deg(s)]),
    "a row for each frequency": text_of(
        "Freq (GHz)," + ",".join(f"Mag dB {a}°,Phase {a}°" for a in ANGLES),
        [[f / 1e9, *(c for a in ANGLES for c in polar(s21(f, a)))] for f in HERTZ],
    ),
    "blocks": "Horn for 4.9 GHz\n" + blocks(lambda f: f"Cut at frequency = {f / 1e6} MHz, phi = 0"),
    "blocks, unit first": blocks(lambda f: f"# Freq (GHz): {f / 1e9}\n# IF bandwidth: 10 Hz"),
    "blocks, thousands": blocks(lambda f: f"Frequency: {f / 1e6:,.1f} MHz"),
    "blocks, thousands of hertz": blocks(lambda f: f"CW {f:,.0f} Hz"),
    "blocks, numbered": blocks(lambda f: f"Frequency {f / 5e8 - 8:g} ({f / 1e9} GHz)"),
    "blocks, other frequencies": blocks(
        lambda f: f"Freq: {f / 1e9} GHz\nLO frequency: {f / 1e9 + 1} GHz\nPeak angle: {f / 1e9} deg"
    ),
    "blocks, bare titles": blocks(lambda f: f"{f / 1e9} GHz"),
    "blocks, one heading": "Angle Mag(dB) Phase(deg)\n" + blocks(lambda f: f"f={f:e}", ""),
    "a block for each angle": "".join(
        text_of(f"Angle: {a} deg\nFreq,dB,Phase", [(f, *polar(s21(f, a))) for f in HERTZ])
        for a in ANGLES
    ),
}
