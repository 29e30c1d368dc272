"""From a path to patterns: recognize the format, read it, choose rows, cut and conventions."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from station.formats.archive import read_archive
from station.formats.components import narrow
from station.formats.cuts import take_cut
from station.formats.folder import read_folder
from station.formats.foreign import refuse_foreign
from station.formats.headings import key_of, parse_heading
from station.formats.networks import (
    MDIF_SIGNATURE,
    TOUCHSTONE_SIGNATURE,
    TOUCHSTONE_SUFFIX,
    read_mdif,
)
from station.formats.notes import apply_notes
from station.formats.options import ReadOptions
from station.formats.planes import choose_cuts
from station.formats.rows import require_numbers, require_one_pattern, select
from station.formats.samples import Rival, Samples, naming
from station.formats.solvers import cst, feko, grasp, hfss, nec, nsi, satimo, xfdtd
from station.formats.tables.table import read_table
from station.model.errors import InputError
from station.model.pattern import Pattern
from station.model.text import decode, read_bytes
from station.model.units import format_frequency

_SOLVERS = (
    (cst.SIGNATURE, cst.read),
    (feko.SIGNATURE, feko.read),
    (nsi.SIGNATURE, nsi.read),
    (xfdtd.SIGNATURE, xfdtd.read),
    (satimo.SIGNATURE, satimo.read),
    (nec.SIGNATURE, nec.read),
    (hfss.SIGNATURE, hfss.read),
    (grasp.SIGNATURE, grasp.read),
)
_SIGNATURE_CHARS = 20_000


class Reading(NamedTuple):
    patterns: list[Pattern]
    #: As in `Samples`.
    rival_units: dict[str, Rival]


def read_cuts(path: Path, options: ReadOptions) -> list[Pattern]:
    return read_with_rivals(path, options).patterns


def read_with_rivals(path: Path, options: ReadOptions) -> Reading:
    # Overflow and NaN from wild numbers are reported by line, not by NumPy.
    with naming(path), np.errstate(all="ignore"):
        samples = _load(path, options)
        if options.cut and (name := key_of(options.cut[0])) in samples.labels:
            # Not known as an angle, but it still tells the cuts apart.
            options = replace(options, cut=None, where={**options.where, name: str(options.cut[1])})
        samples = select(samples, options.where)
        require_one_pattern(samples)
        samples.traces = narrow(samples.traces, options.component)
        samples.source = {"file": str(path), "format": ""} | samples.source
        no_frequency = bool(np.isnan(samples.frequencies_hz).all())
        if no_frequency:
            samples.frequencies_hz = np.full(len(samples), options.frequency_hz or 1.0)
        require_numbers(replace(samples, angles_deg={}, traces={}))  # The rest, once cut.
        first, *others = choose_cuts(samples, options)
        patterns = [take_cut(samples, first, options)]
        for cut in others:
            with suppress(InputError):  # Naming that plane with --cut shows what is wrong.
                patterns.append(take_cut(samples, cut, options))
        # Asked for last, since no frequency would mend the faults above.
        if no_frequency and options.frequency_hz is None:
            raise missing_frequency(path)
    patterns = [_finished(pattern, options, frequency_given=no_frequency) for pattern in patterns]
    return Reading(patterns, samples.rival_units)


def missing_frequency(path: Path) -> InputError:
    hertz = dict(parse_heading(path.name).constants).get("frequency")
    if isinstance(hertz, float):
        flag = f"--frequency {format_frequency(hertz).replace(' ', '')}"
        return InputError(f"it does not state a frequency. If its name is right, give {flag}.")
    return InputError("it does not state a frequency. Give it with --frequency, such as 5GHz.")


def _load(path: Path, options: ReadOptions) -> Samples:
    if path.is_dir():
        return read_folder(path, options)
    data = read_bytes(path)
    refuse_foreign(path, data)
    if data.startswith(b"PK\x03\x04"):
        return read_archive(data, options)
    text = decode(data, str(path)).replace("\xa0", " ")
    del data  # A large file is held once at a time.
    head = text[:_SIGNATURE_CHARS]
    if not text or text.isspace():
        raise InputError("it is empty. Export the pattern again.")
    if MDIF_SIGNATURE.search(head):
        return apply_notes(read_mdif(text, options), head.split("\n"))
    if TOUCHSTONE_SUFFIX.fullmatch(path.suffix) or TOUCHSTONE_SIGNATURE.match(head):
        raise InputError("a Touchstone file holds one angle. Name the folder that holds them all.")
    lines = text.split("\n")
    del text
    read = next((read for signature, read in _SOLVERS if signature.search(head)), None)
    if read is None:
        return apply_notes(read_table(lines, options), lines)
    if options.headings or options.roles or options.units:
        raise InputError(
            "this format fixes its columns and units. Leave out --columns and --units."
        )
    return read(lines)


def _finished(pattern: Pattern, options: ReadOptions, *, frequency_given: bool) -> Pattern:
    hertz = pattern.frequencies_hz
    span = " to ".join(map(format_frequency, np.unique(hertz[[0, -1]])))
    count = f" ({hertz.size})" if hertz.size > 1 else " (given)" * frequency_given
    conventions = ["phase read as e^{-iωt} and conjugated" if options.conjugate else "e^{+jωt}"]
    conventions += ["angles reversed"] * options.reverse_angle
    source = pattern.source | {"frequencies": span + count, "convention": ", ".join(conventions)}
    if options.where:
        source["rows"] = ", ".join(f"{key}={value}" for key, value in options.where.items())
    return Pattern(
        0.0 - pattern.angles_deg if options.reverse_angle else pattern.angles_deg,
        hertz,
        pattern.values.conj() if options.conjugate else pattern.values,
        source=source,
        warnings=pattern.warnings,
    )
