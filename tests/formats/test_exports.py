import csv
import io
import zipfile

import numpy as np
import pytest
import skrf
from skrf.networkSet import NetworkSet

from station.errors import InputError, StorageError
from station.formats import archive, read_pattern, write_pattern
from station.pattern import Pattern
from tests.formats.fixtures import ANGLES, HERTZ, X_MM, Y_MM, center, s21, saved

NAMES = ["out.csv", "out.npz", "out.mdif", "out"]


def scan(angles=ANGLES, **notes):
    return Pattern(angles, HERTZ, [s21(f, angles) for f in HERTZ], **notes)


@pytest.mark.parametrize("name", NAMES)
def test_each_export_reads_back(tmp_path, name):
    there_and_back = np.concatenate([ANGLES, ANGLES[::-1] + 1e-5, ANGLES])
    pattern = scan(there_and_back, warnings=["Mirrored, so take care."])
    pattern.values[:, -ANGLES.size :] *= 1.001
    write_pattern(pattern, tmp_path / name)
    back = read_pattern(tmp_path / name)
    assert back.angles_deg == pytest.approx(pattern.angles_deg, abs=1e-12)
    assert back.values == pytest.approx(pattern.values, rel=1e-12)
    assert back.warnings == pattern.warnings
    assert center(back) == pytest.approx((X_MM, Y_MM), abs=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_one_frequency_a_narrow_scan_and_a_null_read_back(tmp_path, name):
    pattern = Pattern([-2, -1, 0, 1, 2], [9e5], [0, 1, 2j, 3, 4])
    write_pattern(pattern, tmp_path / name)
    assert read_pattern(tmp_path / name).values == pytest.approx(pattern.values)


def test_scikit_rf_opens_touchstone_and_mdif(tmp_path):
    write_pattern(scan(), tmp_path / "sweeps")
    write_pattern(scan(), tmp_path / "set.mdf")
    networks = [skrf.Network(str(file)) for file in sorted((tmp_path / "sweeps").iterdir())]
    in_set = NetworkSet.from_mdif(str(tmp_path / "set.mdf"))
    assert in_set.params_values["angle"] == ANGLES.tolist()
    for group in (networks, in_set):
        assert pytest.approx(scan().values) == np.array([n.s[:, 1, 0] for n in group]).T


@pytest.mark.parametrize("delimiter", ",;\t")
def test_users_text_stays_text(tmp_path, delimiter):
    name = '=1+1\n=2,=3;@4\t+5,"-6",\r−7 ü'
    write_pattern(scan(source={"file": name}, warnings=[name]), tmp_path / "out.csv")
    notes = (tmp_path / "out.csv").read_text(encoding="ascii").partition("frequency_hz")[0]
    rows = list(csv.reader(io.StringIO(notes), delimiter=delimiter))
    assert all(row[0].startswith("#") for row in rows)
    assert not [c for row in rows for c in row if c.strip().startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize("name", NAMES)
def test_nothing_is_overwritten(tmp_path, name):
    write_pattern(scan(), tmp_path / name)
    with pytest.raises(InputError, match="already exists"):
        write_pattern(scan(ANGLES / 2), tmp_path / name)
    assert read_pattern(tmp_path / name).angles_deg.max() == 60


def test_a_failed_export_leaves_nothing(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savetxt", full)
    with pytest.raises(StorageError, match="No space"):
        write_pattern(scan(), tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match="--format one of: csv"):
        write_pattern(scan(), tmp_path / "out.xlsx")


def test_a_newer_export_is_refused(tmp_path):
    write_pattern(scan(), tmp_path / "out.csv")
    newer = (tmp_path / "out.csv").read_text(encoding="ascii").replace("format 1", "format 2")
    with pytest.raises(InputError, match="Upgrade"):
        read_pattern(saved(tmp_path, newer))


def test_pickled_arrays_are_not_loaded(tmp_path):
    values = np.array([[1j, None]], dtype=object)
    np.savez(tmp_path / "a.npz", angles_deg=[0, 1], frequencies_hz=[1e9], values=values)
    with pytest.raises(InputError, match="cannot be read"):
        read_pattern(tmp_path / "a.npz")


def test_the_size_limit_holds_for_what_is_packed(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MAX_FILE_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("xl/workbook.xml", bytes(2 * 10**6))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_pattern(tmp_path / "a.xlsx")
