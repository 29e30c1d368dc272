"""Formats that are recognized and not read, each with the way to a file that is."""

import re
from pathlib import Path

from station.model.errors import InputError

_TABLE = "as CSV, with columns for angle, magnitude and phase"
#: How the content starts, the suffixes that also show it, what it is, and what to do.
_FORMATS = (
    (rb"\xd0\xcf\x11\xe0", "", "an .xls or password-protected workbook", "Save it as .xlsx or CSV"),
    (
        rb"MATLAB \d",
        ".mat",
        "a MATLAB .mat file",
        "In MATLAB, put angle_deg, magnitude_db and phase_deg in a table, and save it as CSV "
        "with writetable",
    ),
    (rb"\x89HDF", "", "an HDF5 file", f"Write its arrays {_TABLE}"),
    (rb"\x93NUMPY", "", "a single NumPy array", f"Write it with numpy.savetxt {_TABLE}"),
    (rb"%PDF|\x89PNG|\xff\xd8\xff", "", "a document or a picture", f"Export the data {_TABLE}"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|.{257}ustar", "", "an archive", "Unpack it"),
    (rb".*TICRA-EM-FIELD", ".grd", "a GRASP grid", "Export spherical cuts (.cut) instead"),
    (None, ".sph", "a spherical wave expansion", "Export its far field as cuts (.cut) or .ffe"),
    (None, ".cst", "a CST project", "Export the farfield as a source (.ffs) or as ASCII"),
    (None, ".aedt .aedtz .hfss", "an HFSS project", "Export the far field as .ffd"),
    (None, ".bof .fek .cfx", "a FEKO model or result", "Export the far field as .ffe"),
    (None, ".nsi", "an NSI2000 scan", "Export the far field as text, with amplitude and phase"),
    (rb"CM .*\nGW ", "", "a NEC input deck", "Run NEC on it with an RP card, and give the output"),
    (
        rb"NAME .*\nHORIZONTAL 360",
        ".msi .pln",
        "a Planet (MSI) pattern, which has no phase",
        f"Export the pattern from its source {_TABLE}",
    ),
)
_HEAD_BYTES = 20_000


def refuse_foreign(path: Path, data: bytes) -> None:
    for start, suffixes, name, remedy in _FORMATS:
        shown = start and re.match(start, data[:_HEAD_BYTES], re.DOTALL)
        if shown or path.suffix.lower() in suffixes.split():
            raise InputError(f"it is {name}, and that format is not read. {remedy}.")
