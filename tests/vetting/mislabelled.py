"""A known source, written in a random layout and random units, with labels missing or wrong."""

import numpy as np

from tests.formats.fixtures import C, text_of

_HERTZ_PER = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}


def table(seed):
    """The text, the source's x + jy and the wavelength in mm, and whether every label is right."""
    draw = np.random.default_rng(seed)
    hertz = round(10 ** draw.uniform(9, 10.6), -7)
    wavelength_mm = 1e3 * C / hertz
    point_mm = wavelength_mm * draw.uniform(0.1, 2) * np.exp(2j * np.pi * draw.random())
    reach, step = draw.choice([45, 60, 90, 180]), draw.choice([1, 2, 3, 5])
    angles = np.arange(-reach, reach + 0.1, step)
    seen = np.radians(angles)
    path = (point_mm * np.exp(-1j * seen)).real / wavelength_mm + draw.random()
    values = (np.cos(seen / 2) ** draw.choice([8, 20, 60]) + 0.01) * np.exp(2j * np.pi * path)
    values += draw.choice([0, 1e-3]) * (draw.normal(size=(seen.size, 2)) @ [1, 1j])
    values *= draw.choice([0.01, 0.5, 4])
    phase = np.angle(values)
    phase = [phase, phase % (2 * np.pi), np.unwrap(phase)][draw.integers(3)]
    honest = []

    def column(names, forms):
        unit = said = draw.choice(list(forms))
        if (luck := draw.random()) < 0.3:
            said = "" if luck < 0.15 else draw.choice([u for u in forms if u != unit])
        honest.append(said == unit)
        style = draw.choice(["{} ({})", "{}_{}", "{} [{}]"]) if said else "{}"
        return style.format(draw.choice(names), said), forms[unit]

    frequencies = {unit: np.full(seen.size, hertz / per) for unit, per in _HERTZ_PER.items()}
    columns = [
        column(["Frequency", "freq"], frequencies),
        column(["Angle", "Azimuth", "theta"], {"deg": angles, "rad": seen}),
    ]
    if draw.random() < 0.15:
        columns += [("Real", values.real), ("Imag", values.imag)]
    else:
        levels = {"dB": 20 * np.log10(np.abs(values)), "linear": np.abs(values)}
        columns += [
            column(["Magnitude", "Amp"], levels),
            column(["Phase", "pha"], {"deg": np.degrees(phase), "rad": phase}),
        ]
    if draw.random() < 0.3:
        columns.append(("Total Gain", 20 * np.log10(np.abs(values)) - 20))
    columns = [columns[i] for i in draw.permutation(len(columns))]
    delimiter = draw.choice([",", ";", "\t", "\t\t"])
    headings, numbers = zip(*columns, strict=True)
    text = text_of(delimiter.join(headings), np.transpose(numbers), delimiter)
    return draw.choice(["", "Probe: 18 GHz horn\n"]) + text, point_mm, wavelength_mm, all(honest)


def outcome(seed, folder):
    """One of "right", "doubt" and "wrong", and whether every label was right."""
    import station
    from station.errors import InputError

    text, point_mm, wavelength_mm, honest = table(seed)
    path = folder / "cut.txt"
    path.write_text(text, encoding="utf-8")
    try:
        result = station.find_phase_center(station.read_pattern(path))
    except InputError:
        return "doubt", honest
    error_mm = abs(complex(result.x_mm, result.y_mm) - point_mm)
    right = error_mm < wavelength_mm / 100
    return ("right" if right else "wrong") if result.trusted else "doubt", honest
