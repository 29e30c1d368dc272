"""Touchstone and MDIF, through scikit-rf."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from station.formats.headings import key_of, parse_heading
from station.formats.options import ReadOptions
from station.formats.rows import distinct, select
from station.formats.samples import Samples, join, listing, repeated
from station.model.errors import InputError
from station.model.pattern import ComplexArray, FloatArray

TOUCHSTONE_SUFFIX = re.compile(r"\.(s\d\d?p|ts)", re.IGNORECASE)
MDIF_SIGNATURE = re.compile(r"^[ \t]*VAR\s+\S+\s*=.*\n(?:.*\n){0,40}?\s*BEGIN", re.I | re.MULTILINE)
TOUCHSTONE_SIGNATURE = re.compile(
    r"\A(?:[ \t]*(?:!.*)?\n)*[ \t]*#[ \t]*[kmg]?hz\s+s\s+(?:ri|ma|db)\b", re.IGNORECASE
)
_OPTION_LINE = re.compile(r"^[ \t]*#(.*)", re.MULTILINE)
#: The fields of an option line in their usual order, each with its default first.
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


def read_touchstone(text: str, suffix: str) -> Samples:
    from skrf.io.touchstone import Touchstone

    # scikit-rf reads comments too, and trips over some.
    data = re.sub(r"!.*", "", text)
    data, option_lines = _OPTION_LINE.subn(_in_usual_order, data)
    if not option_lines:
        raise InputError(
            "it has no option line, so its units are unknown. Add one, like '# GHz S MA R 50'."
        )
    if not TOUCHSTONE_SUFFIX.fullmatch(suffix):
        suffix = ".s1p" if len(data.strip().rpartition("\n")[2].split()) == 3 else ".s2p"
    with _parsing(
        "Touchstone", data.replace(",", "." * ("." not in data) or " "), suffix
    ) as stream:
        touchstone = Touchstone(stream)
        samples = _samples(*touchstone.get_sparameter_arrays())
    if touchstone.frequency_nb not in (None, len(samples)):
        raise InputError(
            f"it announces {touchstone.frequency_nb} frequencies, but has {len(samples)}. "
            "Save it again."
        )
    return samples


def _in_usual_order(option_line: re.Match[str]) -> str:
    """The standard lets fields come in any order or be left out, and scikit-rf does not."""
    words = option_line[1].lower().split()
    fields = [next((word for word in words if word in known), known[0]) for known in _OPTIONS]
    rest = [word for word in words if word not in fields]
    return "# " + " ".join([*fields, *rest] if rest[:1] in ([], ["r"]) else words)


def read_mdif(text: str, options: ReadOptions) -> Samples:
    from skrf.io.mdif import Mdif

    begun, ended = (len(re.findall(rf"(?im)^[ \t]*{word}\b", text)) for word in ("begin", "end"))
    if begun != ended:
        raise InputError(f"it has {begun} BEGIN lines and {ended} END lines. Export it again.")
    parts = []
    with _parsing("MDIF", re.sub(r"(?m)^ +", "", text), ".mdif") as stream:
        for network in Mdif(stream).networks:
            part = _samples(network.f, network.s)
            for name, value in network.params.items():
                is_angle = parse_heading(name).role == "angle" and isinstance(value, float)
                columns = part.angles_deg if is_angle else part.labels
                columns[key_of(name)] = repeated(value, len(part))
            parts.append(part)
    samples = join(
        parts, format="MDIF", columns=f"VAR {listing(parts[0].angles_deg)} (deg)" if parts else ""
    )
    if options.units.get("angle") == "rad":
        samples.angles_deg = {name: np.degrees(a) for name, a in samples.angles_deg.items()}
        samples.source["columns"] = samples.source["columns"].replace("(deg)", "(rad)")
    return _pychamber_defaults(samples, options)


def _pychamber_defaults(samples: Samples, options: ReadOptions) -> Samples:
    """PyChamber stores each polarization, raw and calibrated, as a network of its own."""
    chosen = {key_of(key) for key in options.where}
    states = distinct(samples.labels.get("calibrated", np.empty(0)))
    if "calibrated" not in chosen and set(states) == {"True", "False"}:
        samples = select(samples, {"calibrated": "True"})
        samples.source["calibrated"] = "True (choose with --where calibrated=False)"
    label = samples.labels.get("polarization", np.empty(0))
    names = distinct(label)
    if len(names) > 1 and "polarization" not in chosen:
        level = np.nan_to_num(np.abs(list(samples.traces.values()))).max(axis=0)
        strongest = str(label[np.argmax(level)])
        samples = select(samples, {"polarization": strongest})
        samples.source["polarization"] = (
            f"{strongest} (the strongest of {listing(names)}; choose with --where polarization=)"
        )
    return samples


def _samples(frequencies_hz: FloatArray, s: ComplexArray) -> Samples:
    if not frequencies_hz.size:
        raise ValueError("no rows of data")
    ports = range(min(s.shape[1], 9))
    return Samples(
        angles_deg={},
        traces={f"S{i + 1}{j + 1}": s[:, i, j] for j in ports for i in ports},
        frequencies_hz=np.round(frequencies_hz, 3),
        lines=np.zeros(frequencies_hz.size, dtype=np.int32),
    )


@contextmanager
def _parsing(kind: str, text: str, suffix: str) -> Iterator[io.StringIO]:
    stream = io.StringIO(text)
    stream.name = f"network{suffix}"
    try:
        with warnings.catch_warnings(action="ignore"):
            yield stream
    except Exception as error:  # scikit-rf has no error type of its own for a damaged file.
        raise InputError(
            f"it is not a whole {kind} file ({str(error)[:120]}). It may be damaged or cut "
            "short: save it again."
        ) from None
