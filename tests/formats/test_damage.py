"""Damaged files give a pattern or an InputError that names the file, and nothing else."""

import functools
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from station.errors import InputError
from station.formats import read_pattern, write_pattern
from tests.formats import fixtures as make
from tests.formats.fixtures import saved
from tests.formats.layouts import LAYOUTS

SOLVERS = {
    "ffd": lambda: make.ffd([5e9]),
    "ffs": make.ffs,
    "cst": make.cst_ascii,
    "ffe": make.ffe,
    "cut": make.grasp,
    "nec": make.nec,
    "nsi": make.nsi,
    "hfss": make.hfss_report,
    "mdif": make.pychamber_mdif,
}
SPLINTERS = [b"", b"\n", b",", b" ", b'"', b"-", b"nan", b"1e999", b"9" * 12, b"0", b"=", b"\xff"]

# Most of a file is rows, so half of the edits are aimed at its head.
places = st.one_of(st.integers(0, 400), st.integers(0, 10**6))
edits = st.lists(
    st.tuples(places, st.sampled_from([0, 1, 2, 9, 70, 10**7]), st.sampled_from(SPLINTERS)),
    min_size=1,
    max_size=4,
)


@functools.cache
def original(kind):
    return (SOLVERS[kind]() if kind in SOLVERS else LAYOUTS[kind]).encode()


def damaged(data, changes):
    for place, length, splinter in changes:
        start = place % (len(data) + 1)
        data = data[:start] + splinter + data[start + length :]
    return data


def assert_no_crash(path):
    with warnings.catch_warnings(action="error"):
        try:
            assert read_pattern(path, frequency_hz=5e9).angles_deg.size > 1
        except InputError as error:
            assert str(error).startswith(str(path))


@pytest.mark.parametrize("kind", SOLVERS)
@settings(max_examples=25)
@given(changes=edits)
def test_solver_files(tmp_path, kind, changes):
    assert_no_crash(saved(tmp_path, damaged(original(kind), changes)))


@pytest.mark.parametrize("kind", SOLVERS)
@settings(max_examples=12)
@given(share=st.floats(0.05, 1))
def test_a_truncated_file_is_refused_or_flagged_or_still_right(tmp_path, kind, share):
    data = original(kind)
    try:
        pattern = read_pattern(saved(tmp_path, data[: int(share * len(data))]), frequency_hz=5e9)
    except InputError as error:
        assert str(error).startswith(str(tmp_path))
        return
    z_and_x = make.SOURCE_MM[[2, 0]]
    expected = (make.X_MM, make.Y_MM) if kind == "mdif" else z_and_x
    if not pattern.warnings and pattern.angles_deg.min() <= -40 <= 40 <= pattern.angles_deg.max():
        assert make.center(pattern) == pytest.approx(expected, abs=0.05)


@settings(max_examples=150)
@given(kind=st.sampled_from(list(LAYOUTS)), changes=edits)
def test_tables(tmp_path, kind, changes):
    assert_no_crash(saved(tmp_path, damaged(original(kind), changes)))


@given(kind=st.sampled_from([*SOLVERS, "blocks", "wide"]), data=st.data())
def test_lines_out_of_order(tmp_path, kind, data):
    lines = original(kind).split(b"\n")
    head = data.draw(st.permutations(lines[:12]))
    assert_no_crash(saved(tmp_path, b"\n".join([*head, *lines[12:]])))


@given(changes=edits)
def test_one_file_of_a_folder(tmp_path, changes):
    for angle in (0, 10, 20):
        saved(tmp_path, make.touchstone(angle), f"{angle}deg.s2p")
    saved(tmp_path, damaged(make.touchstone(30).encode(), changes), "30deg.s2p")
    assert_no_crash(tmp_path)


@pytest.mark.parametrize("name", ["a.npz", "book.dat"])
@settings(max_examples=25)
@given(changes=edits)
def test_zip_files(tmp_path, name, changes):
    if not (tmp_path / name).exists():
        write_pattern(read_pattern(make.workbook(tmp_path, A=make.plain_csv())), tmp_path / "a.npz")
    assert_no_crash(saved(tmp_path, damaged((tmp_path / name).read_bytes(), changes)))
