"""Exports. Nothing is overwritten, and a failed export leaves nothing behind."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from station.formats.notes import VERSION, notes_for
from station.model.errors import InputError, StorageError
from station.model.kinematics import ROLL, TABLE
from station.model.measurement import Measurement
from station.model.pattern import Pattern

_BY_SUFFIX = {".csv": "csv", ".npz": "npz", ".mdif": "mdif", ".mdf": "mdif", "": "touchstone"}
# Far below any real level, so that a field of zero has a value in dB.
_FLOOR = 1e-30


def format_for(path: Path | None, format: str | None) -> str:
    chosen = format.lower() if format else _BY_SUFFIX.get(path.suffix.lower()) if path else "csv"
    if chosen not in _WRITERS:
        problem = f"{format!r} is not an export format" if format else f"{path} names no format"
        raise InputError(f"{problem}. Give --format one of: {', '.join(_WRITERS)}.")
    return chosen


def write(pattern: Pattern, path: Path, format: str | None) -> None:
    chosen = format_for(path, format)
    with claimed(path, folder=chosen == "touchstone"):
        _WRITERS[chosen](pattern, path)


@contextlib.contextmanager
def claimed(path: Path, *, folder: bool = False) -> Iterator[None]:
    """A new, empty file or folder, which is removed again if writing it fails."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Creating it exclusively claims the name, even against another process.
        if not folder:
            path.touch(exist_ok=False)
        elif not path.is_dir() or any(path.iterdir()):
            path.mkdir()
    except OSError as error:
        if path.exists():
            raise InputError(f"{path} already exists. Choose another name, or remove it.") from None
        raise InputError(
            f"{path} cannot be created: {error.strerror}. Choose another place."
        ) from None
    try:
        yield
    except BaseException as error:
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise StorageError(
                f"{path} could not be written: {error.strerror}. Free some space, or choose "
                "another place."
            ) from None
        raise


def _csv(pattern: Pattern, path: Path) -> None:
    with path.open("w", encoding="ascii", newline="") as stream:
        stream.writelines(f"# {note}\n" for note in _ascii_notes(pattern))
        stream.write("frequency_hz,angle_deg,magnitude_db,phase_deg\n")
        for frequency_hz, values in zip(pattern.frequencies_hz, pattern.values, strict=True):
            level_db = 20 * np.log10(np.maximum(np.abs(values), _FLOOR))
            hertz = np.full(values.size, frequency_hz)
            rows = np.column_stack(
                [hertz, pattern.angles_deg, level_db, np.angle(values, deg=True)]
            )
            np.savetxt(stream, rows, fmt="%.15g", delimiter=",")


def write_cuts_csv(cuts: Measurement, path: Path) -> None:
    """A row for each frequency and direction. Theta is the table's angle, and phi the roll."""
    names = ("e_theta_", "e_phi_") if len(cuts.channels) == 2 else ("",)
    headings = (f"{name}{part}" for name in names for part in ("magnitude_db", "phase_deg"))
    with claimed(path), path.open("w", encoding="ascii", newline="") as stream:
        stream.writelines(f"# {note}\n" for note in _ascii_notes(cuts))
        stream.write(f"frequency_hz,theta_deg,phi_deg,{','.join(headings)}\n")
        for frequency_hz, channels in zip(
            cuts.frequencies_hz, cuts.values.swapaxes(0, 1), strict=True
        ):
            columns = [
                np.full(channels.shape[1], frequency_hz),
                cuts.readings[TABLE],
                cuts.readings[ROLL],
            ]
            for values in channels:
                columns += [
                    20 * np.log10(np.maximum(np.abs(values), _FLOOR)),
                    np.angle(values, deg=True),
                ]
            np.savetxt(stream, np.column_stack(columns), fmt="%.12g", delimiter=",")


def _npz(pattern: Pattern, path: Path) -> None:
    with path.open("wb") as stream:
        np.savez(
            stream,
            format_version=VERSION,
            angles_deg=pattern.angles_deg,
            frequencies_hz=pattern.frequencies_hz,
            values=pattern.values,
            notes=notes_for(pattern),
        )


def _touchstone(pattern: Pattern, folder: Path) -> None:
    notes = "".join(f"! {note}\n" for note in _ascii_notes(pattern))
    for count, network in enumerate(_networks(pattern), 1):
        angle_deg = network.params["angle"]
        body = network.write_touchstone(return_string=True, form="ri", skrf_comment=False)
        # The count keeps the order of the scan, and keeps repeated angles apart.
        file = folder / f"{count:04d}_{angle_deg:+.3f}deg.s2p"
        file.write_text(f"! angle={angle_deg!r}deg\n{notes}{body}", encoding="ascii")


def _mdif(pattern: Pattern, path: Path) -> None:
    from skrf.networkSet import NetworkSet

    networks = _networks(pattern)
    NetworkSet(networks).write_mdif(
        str(path),
        values={"angle": [network.params["angle"] for network in networks]},
        data_types={"angle": "double"},
        comments=_ascii_notes(pattern),
        skrf_comment=False,
    )


def _networks(pattern: Pattern) -> list[Any]:
    """A two-port for each angle, of which only S21 is known."""
    import skrf

    frequency = skrf.Frequency.from_f(pattern.frequencies_hz, unit="Hz")
    networks: list[Any] = []
    for angle_deg, values in zip(pattern.angles_deg.tolist(), pattern.values.T, strict=True):
        s = np.zeros((values.size, 2, 2), dtype=complex)
        s[:, 1, 0] = values
        name = f"angle_{len(networks) + 1}"
        networks.append(
            skrf.Network(frequency=frequency, s=s, name=name, params={"angle": angle_deg})
        )
    return networks


def _ascii_notes(pattern: Pattern | Measurement) -> list[str]:
    """ASCII reads the same in every tool, whatever code page it assumes."""
    spelled = str.maketrans(
        {"°": " deg", "±": "plus or minus ", "ω": "w", "…": "...", "−": "minus "}
    )
    notes = (note.translate(spelled) for note in notes_for(pattern))
    return [note.encode("ascii", "backslashreplace").decode("ascii") for note in notes]


_WRITERS: dict[str, Callable[[Pattern, Path], None]] = {
    "csv": _csv,
    "touchstone": _touchstone,
    "mdif": _mdif,
    "npz": _npz,
}
