import os

import pytest

import station
from station.hardware.locks import locked


@pytest.fixture(autouse=True)
def own_lock_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("COM3", "com3"),
        ("COM12", r"\\.\COM12"),
        ("GPIB0::16::INSTR", "GPIB::16"),
        ("TCPIP0::vna.example::5025::SOCKET", "TCPIP::vna.example::hislip0::INSTR"),
        ("socket://localhost:5000", "socket://127.0.0.1:5000"),
    ],
)
def test_one_instrument_under_two_spellings_is_held_once(first, second):
    with (
        locked("The analyzer", first),
        pytest.raises(station.StationError, match=f"in use by process {os.getpid()}"),
        locked("The analyzer", second),
    ):
        pass
    with locked("The analyzer", second):
        pass


def test_different_instruments_do_not_block_each_other(tmp_path):
    with locked("One", "socket://127.0.0.1:5000"), locked("Other", "socket://127.0.0.1:5001"):
        assert len(list(tmp_path.glob("*/*.holder"))) == 2
