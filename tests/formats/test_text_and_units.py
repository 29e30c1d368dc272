import pytest

from station.errors import InputError
from station.model import text
from station.model.units import format_frequency, parse_frequency, parse_length
from tests.formats.fixtures import saved

SAMPLE = "# Angle (°)\nstep = 2\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252", "cp437", "mac-roman"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(tmp_path, encoding, line_end):
    data = SAMPLE.replace("\n", line_end).encode(encoding)
    assert text.read_text(saved(tmp_path, data)) == SAMPLE


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (SAMPLE.encode("utf-16")[:-1], "UTF-16 text but is damaged"),
        (b"1" * 101, "larger than the limit"),
    ],
)
def test_files_that_are_not_text(tmp_path, monkeypatch, data, message):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match=f"pattern.txt.*{message}"):
        text.read_text(saved(tmp_path, data))


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        text.read_text(tmp_path / "none")
    with pytest.raises(InputError, match="is a folder"):
        text.read_text(tmp_path)


@pytest.mark.parametrize("typed", ["4.1GHz", " 4,1 ghz", "4100MHz", "4.1e9", "4100000 kHz"])
def test_frequencies(typed):
    assert parse_frequency(typed) == 4_100_000_000
    assert format_frequency(parse_frequency(typed)) == "4.1 GHz"


@pytest.mark.parametrize("typed", ["3.048m", "3048 mm", "304,8cm", "10ft", "120in"])
def test_lengths(typed):
    assert parse_length(typed) == 3.048


@pytest.mark.parametrize(
    ("parse", "typed", "message"),
    [
        (parse_frequency, "5", "no unit"),
        (parse_frequency, "2,450MHz", "2.450 or 2450"),
        (parse_frequency, "-5GHz", "not a frequency"),
        (parse_frequency, "1e999GHz", "finite"),
        (parse_length, "3", "no unit"),
        (parse_length, "0m", "above zero"),
        (parse_length, "3GHz", "not a length"),
    ],
)
def test_nonsense_gets_a_remedy(parse, typed, message):
    with pytest.raises(InputError, match=message):
        parse(typed)
