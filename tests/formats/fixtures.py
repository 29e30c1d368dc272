"""Small pattern files of our own, in each layout, of a source whose position is known."""

import numpy as np
import openpyxl
import pytest

from station.analysis import find_phase_center

C = 299_792_458.0
HERTZ = (4.5e9, 5e9, 5.5e9)
ANGLES = np.arange(-60.0, 61, 10)
X_MM, Y_MM = 23.0, -14.0
#: Of the solver files: x, y, z in the model.
SOURCE_MM = np.array([7.0, -11.0, 19.0])
THETAS, PHIS = np.arange(0.0, 181, 10), np.arange(0.0, 361, 45)


def s21(hertz, angles_deg, x_mm=X_MM, y_mm=Y_MM):
    a = np.radians(angles_deg)
    path_m = (x_mm * np.cos(a) + y_mm * np.sin(a)) / 1e3
    return 0.1 * np.cos(a / 2) ** 8 * np.exp(2j * np.pi * hertz / C * path_m + 2.5j)


def db(value):
    return 20 * np.log10(np.maximum(np.abs(value), 1e-15))


def deg(value):
    return np.angle(value, deg=True)


def center(pattern, **options):
    result = find_phase_center(pattern, **{"sector_deg": 40, "all_frequencies": False} | options)
    return result.x_mm, result.y_mm


def assert_is_the_fixture(pattern, hertz=HERTZ):
    order = np.argsort(pattern.angles_deg)
    assert pattern.frequencies_hz.tolist() == list(hertz)
    assert pattern.angles_deg[order] == pytest.approx(ANGLES)
    assert pattern.values[:, order] == pytest.approx(np.array([s21(f, ANGLES) for f in hertz]))


def text_of(heading, rows, delimiter=","):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.10g}"

    return (
        "\n".join([*([heading] if heading else []), *(delimiter.join(map(cell, r)) for r in rows)])
        + "\n"
    )


def table(heading, row, delimiter=",", hertz=HERTZ):
    """Long form. `row` makes the cells from the frequency, the angle and S21."""
    return text_of(heading, [row(f, a, s21(f, a)) for f in hertz for a in ANGLES], delimiter)


def plain_csv():
    return table(
        "frequency_hz,angle_deg,magnitude_db,phase_deg", lambda f, a, s: (f, a, db(s), deg(s))
    )


def wide(heading, cells):
    """A row for each angle. `cells` makes one frequency's cells from S21."""
    return text_of(heading, [[a, *(c for f in HERTZ for c in cells(s21(f, a)))] for a in ANGLES])


def blocks(title, heading="Angle(deg) Amp(dB) Phase(deg)"):
    def rows(f):
        return [(a, db(s21(f, a)), deg(s21(f, a))) for a in ANGLES]

    return "".join(f"{title(f)}\n{text_of(heading, rows(f), ' ')}\n" for f in HERTZ)


def far_field(hertz, theta_deg, phi_deg, polarization=(1, 0.02j), source_mm=SOURCE_MM):
    """E_theta and E_phi of a beam along z with these Ludwig-3 components."""
    theta, phi = np.radians(theta_deg), np.radians(phi_deg)
    x, y, z = source_mm / 1e3
    path_m = np.sin(theta) * (x * np.cos(phi) + y * np.sin(phi)) + z * np.cos(theta)
    wave = (np.cos(theta / 2) ** 8 + 1e-3) * np.exp(2j * np.pi * hertz / C * path_m)
    ex, ey = polarization
    return wave * (ex * np.cos(phi) + ey * np.sin(phi)), wave * (
        ey * np.cos(phi) - ex * np.sin(phi)
    )


def parts(*fields):
    return [part for field in fields for part in (field.real, field.imag)]


def ffd(hertz=HERTZ, **source):
    text = f"0 180 {THETAS.size}\n0 360 {PHIS.size}\n"
    text += f"Frequencies {len(hertz)}\n" if hertz else ""
    for f in hertz or [5e9]:
        rows = [parts(*far_field(f, t, p, **source)) for t in THETAS for p in PHIS]
        text += text_of(f"Frequency {f:e}" if hertz else "", rows, " ")
    return text


def ffs(position="0 0 0"):
    text = "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n\n"
    text += f"// #Frequencies\n{len(HERTZ)}\n\n// Position\n{position}\n\n"
    text += "// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n\n// Powers, frequency\n"
    text += "".join(f"-1\n-1\n-1\n{f:e}\n\n" for f in HERTZ)
    for f in HERTZ:
        rows = [[p, t, *parts(*far_field(f, t, p))] for p in PHIS for t in THETAS]
        text += text_of(f"// >> Samples\n{PHIS.size} {THETAS.size}\n\n// >> Phi, Theta", rows, " ")
    return text


def cst_ascii(names=("Theta", "Phi  "), thetas=THETAS, phis=PHIS[:-1], power=False):
    """Horiz/Verti are Ludwig 3; Left/Right are built straight from E_theta and E_phi."""
    total, unit = ("Dir.", "      ") if power else ("E   ", "V/m   ")
    heading = f"Theta [deg.]  Phi   [deg.]  Abs({total})[{unit}]   "
    heading += "".join(f"Abs({name})[{unit}]  Phase({name})[deg.]  " for name in names)
    rows = []
    for p in phis:
        for t in thetas:
            a, b = far_field(5e9, t, p)
            cos, sin = np.cos(np.radians(p)), np.sin(np.radians(p))
            a, b = {
                "Theta": (a, b),
                "Horiz": (a * cos - b * sin, a * sin + b * cos),
                "Left ": (a - 1j * b, a + 1j * b),
            }[names[0]]
            n = 2 if power else 1
            rows.append([t, p, 1, abs(a) ** n, deg(a) % 360, abs(b) ** n, deg(b) % 360, 100])
    return text_of(f"{heading}Ax.Ratio[      ]\n{'-' * 150}", rows, "    ")


def ffe(requests=("FarField1",)):
    text = "##File Type: Far Field\n##File Format: 7\n** A comment\n\n"
    names = '"Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Total)"'
    for request in requests:
        for f in HERTZ:
            heading = (
                f"#Request Name: {request}\n#Frequency: {f:E}\n#Coordinate System: Spherical\n"
                f"#No. of Theta Samples: {THETAS.size}\n#No. of Phi Samples: {PHIS.size}\n"
                f"#No. of Header Lines: 1\n#   {names}"
            )
            rows = [[t, p, *parts(*far_field(f, t, p)), 0] for p in PHIS for t in THETAS]
            text += text_of(heading, rows, "  ") + "\n"
    return text


def grasp(
    phis=(0, 45, 90), first=-180, hertz=(5e9,), title="Field data in cuts", icomp=1, **source
):
    thetas = np.arange(first, 181, 10)
    return "".join(
        text_of(
            f"{title}\n {first:.1f} 10.0 {thetas.size} {p:.1f} {icomp} 1 2",
            [parts(*far_field(f, t, p, **source)) for t in thetas],
            " ",
        )
        for f in hertz
        for p in phis
    )


def nec():
    text = "   NUMERICAL ELECTROMAGNETICS CODE (NEC-2D)\n"
    for f in HERTZ:
        text += f"\n  FREQUENCY= {f / 1e6:.4E} MHZ\n\n  - - - RADIATION PATTERNS - - -\n\n"
        text += " - - ANGLES - -\n THETA PHI\n DEGREES DEGREES\n"
        for p in PHIS:
            for t in THETAS:
                fields = "".join(f" {abs(e):.5E} {deg(e):8.2f}" for e in far_field(f, t, p))
                sense = "LINEAR" if t else ""
                text += f"{t:8.2f}{p:9.2f}   1.00 -999.99   1.00  0.000  0.00 {sense:6}{fields}\n"
    return text + "\n RUN TIME = 0.1\n"


def nsi():
    thetas, phis = np.arange(-180, 181, 10), np.arange(-90, 91, 45)
    text = (
        "Far-field amplitude, Eprincipal: Linear, Tau = 0.000  deg\nNSI2000 V4.0\n"
        f"Far-field display setup\n Theta (deg)\n #pts = {thetas.size}\n Phi (deg)\n"
        f" #pts = {phis.size}\n Coordinate system: Th-Phi; Polarization: L2 Eth-Eph\n"
        "Beam    Frequency\n----    ---------\n1       5.0000000  GHz  Phi axis\n"
        "Near-field display setup:\n #pts = 3\n #pts = 4\n"
    )
    for index, name in enumerate("PX"):
        heading = f"\nTheta(deg)  Phi(deg)    Amp     Phase    {name}-pol Data starts on next line:"
        grid = [
            (t, p, far_field(5e9, t, p)[index] * (1 if t > 0 else -1)) for p in phis for t in thetas
        ]
        text += text_of(heading, [(t, p, db(e), deg(e)) for t, p, e in grid], "  ")
    return text


def hfss_report(phis=PHIS, thetas=THETAS):
    heading = '"Freq [GHz]","Phi [deg]","Theta [deg]","re(rETheta) [mV]","im(rETheta) [V]",'
    heading += '"mag(rEPhi) [V]","ang_deg(rEPhi) [deg]"'
    grid = [(p, t, *far_field(5e9, t, p)) for p in phis for t in thetas]
    return text_of(
        heading, [(5, p, t, 1e3 * a.real, a.imag, abs(b), deg(b)) for p, t, a, b in grid]
    )


def touchstone(angle_deg, comment="! A sweep"):
    rows = [(f / 1e9, -15, 10, db(s := s21(f, angle_deg)), deg(s), -90, 0, -15, 20) for f in HERTZ]
    return text_of(f"{comment}\n# GHz S DB R 50", rows, " ")


def analyzer_csv(angle_deg):
    rows = [(f, db(s := s21(f, angle_deg)), deg(s)) for f in HERTZ]
    return text_of("!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S43(DB),S43(DEG)", rows) + "END\n"


def pychamber_mdif(thetas=(0,)):
    text = "! PyChamber\n"
    for theta in thetas:
        for a in ANGLES:
            for name, scale in (("Horizontal", 0.01j * np.exp(a / 9 * 1j)), ("Vertical", 1)):
                heading = (
                    f'VAR phi = {a}\nVAR theta = {theta}\nVAR polarization = "{name}"\n'
                    "VAR calibrated = False\n\nBEGIN ACDATA\n%F n11x n11y\n# Hz S RI R 50.0"
                )
                text += text_of(heading, [[f, *parts(scale * s21(f, a))] for f in HERTZ], " ")
                text += "END\n\n"
    return text


def workbook(folder, **sheets):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text or None

    book = openpyxl.Workbook()
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.split("\n"):
            sheet.append([None, *map(cell, line.split(","))])
    book.save(folder / "book.dat")
    return folder / "book.dat"


def saved(folder, text, name="pattern.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path
