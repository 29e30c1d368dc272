"""Zip files: our own NumPy export, or a workbook."""

from __future__ import annotations

import io
import zipfile

import numpy as np

from station.formats.notes import apply_notes
from station.formats.options import ReadOptions
from station.formats.samples import Samples, check_point_count
from station.model.errors import InputError
from station.model.pattern import Pattern
from station.model.text import MAX_FILE_BYTES

_ARRAYS = ("angles_deg", "frequencies_hz", "values")


def read_archive(data: bytes, options: ReadOptions) -> Samples:
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise InputError("it is a damaged or cut-short zip file. Save it again.") from None
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise InputError(
            f"unpacked, it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Export fewer frequencies or a single cut."
        )
    names = {member.filename for member in members}
    if "xl/workbook.xml" in names:
        from station.formats.tables.workbook import read_workbook

        return read_workbook(data, options)
    if names >= {f"{array}.npy" for array in _ARRAYS}:
        return _read_npz(data)
    raise InputError(
        f"it is neither an .xlsx workbook nor an .npz with the arrays {', '.join(_ARRAYS)}. "
        "Unpack it, or save it as .xlsx or CSV."
    )


def _read_npz(data: bytes) -> Samples:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            arrays = [archive[name] for name in _ARRAYS]
            notes = [str(note) for note in np.ravel(archive.get("notes", []))]
    except Exception as error:  # NumPy lets through whatever zip, zlib and its parser raise.
        raise InputError(f"its arrays cannot be read ({error}). Export it again.") from None
    check_point_count(arrays[2].size)
    if not np.iscomplexobj(arrays[2]):
        raise InputError("its values are real, so it has no phase. Save them as complex numbers.")
    pattern = Pattern(*arrays)
    samples = Samples(
        angles_deg={"angle": np.tile(pattern.angles_deg, pattern.frequencies_hz.size)},
        traces={"": pattern.values.ravel()},
        frequencies_hz=np.repeat(pattern.frequencies_hz, pattern.angles_deg.size),
        lines=np.zeros(pattern.values.size, dtype=np.int32),
        one_scan=True,
        source={"format": "NumPy .npz", "columns": ", ".join(_ARRAYS)},
    )
    return apply_notes(samples, notes)
