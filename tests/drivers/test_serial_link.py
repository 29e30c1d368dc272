import errno
import os
import socket
import threading

import pytest
import serial

from station_drivers import AxisSettings, Halted, InstrumentError, LinkError, Links
from station_drivers.serial_link import SerialLink
from station_simulators.server import HOST, Server
from tests.drivers.axes.harness import SimulatedPort


def link_to(port, links=None, **settings):
    given = AxisSettings(name="turntable", port=str(port), rotary=True, **settings)
    return SerialLink(given, links or Links(), model="Test", baud_rate=9600)


def refusal(port, **settings):
    with pytest.raises(InstrumentError) as caught:
        link_to(port, **settings).open()
    assert f"The turntable (Test) at {port} cannot be opened" in str(caught.value)
    return str(caught.value)


@pytest.fixture
def terminal():
    """The far end of a pseudo-terminal, and the name of its device."""
    if not hasattr(os, "openpty"):
        pytest.skip("needs a pseudo-terminal")
    far_end, device = os.openpty()
    with os.fdopen(far_end, "r+b", buffering=0) as controller, os.fdopen(device):
        yield controller, os.ttyname(device)


class Echo:
    def __init__(self, wire):
        self.receive = wire.send

    def connected(self):
        pass


@pytest.fixture
def echo():
    """An open link on a virtual clock, the wire that echoes to it, and its log."""
    with Server() as server:
        endpoint, log = server.add(Echo), []
        link = link_to(endpoint.serial_url, Links(server, lambda *entry: log.append(entry[1:])))
        link.open()
        yield link, endpoint.wire, log
        link.close()


def test_a_port_in_use_is_busy_until_it_is_closed(terminal):
    first = link_to(terminal[1])
    first.open()
    assert "close the other program" in refusal(terminal[1])
    first.close()
    second = link_to(terminal[1])
    second.open()
    assert second.is_open
    second.close()


def test_a_missing_port_points_to_the_list(tmp_path):
    assert "station init" in refusal(tmp_path / "ttyUSB9")


@pytest.mark.parametrize(
    ("cause", "remedy"),
    [
        # As pyserial words them: the error's text on Linux and macOS, its repr on Windows.
        (str(PermissionError(errno.EACCES, "Permission denied", "/dev/ttyS7")), "dialout"),
        (str(OSError(errno.EBUSY, "Resource busy", "/dev/cu.usb")), "close the other program"),
        ("PermissionError(13, 'Access is denied.', None, 5)", "close the other program"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "close the other program"),
        ("FileNotFoundError(2, 'Fichier introuvable.', None, 2)", "no such port"),
    ],
)
def test_each_systems_refusal_gets_its_remedy(monkeypatch, cause, remedy):
    def refuse(*_, **__):
        raise serial.SerialException(f"could not open port: {cause}")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    assert remedy in refusal("COM7")


def test_what_is_no_serial_port_is_refused(tmp_path):
    (tmp_path / "notes").write_text("kept")
    assert "the address" in refusal(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "kept"
    assert "the address" in refusal("nonsense://port")
    with socket.socket() as unheard:
        unheard.bind((HOST, 0))
        assert "its power" in refusal(f"socket://{HOST}:{unheard.getsockname()[1]}")


def test_an_impossible_baud_rate_is_refused(terminal):
    assert "baud rate" in refusal(terminal[1], baud_rate=10**12)


@pytest.mark.parametrize("heard", [b"", b"\xfe\x80\x00\xf8", b"\xe0\x1c\n\x8e"])
def test_a_wrong_baud_rate_is_suspected_from_silence_or_noise(heard):
    with SimulatedPort("grbl") as port:
        port.simulator.receive = lambda data: heard and port.wire.send(heard)
        with pytest.raises(LinkError, match=r"baud rate \(9600\)"):
            port.build(baud_rate=9600).connect()
        # Silence may be a boot loader's, which is given 12 s more.
        assert port.server.now() < (10 if heard else 22)


def test_replies_are_put_together_and_logged(echo):
    link, wire, log = echo
    wire.inject("split")
    link.write(b"one\r\ntwo")
    assert (link.read_until(b"\r\n"), link.read_exactly(3)) == (b"one", b"two")
    assert log[:2] == [("!", b"opened"), (">", b"one\r\ntwo")]
    assert b"".join(data for direction, data in log if direction == "<") == b"one\r\ntwo"


def test_endless_chatter_meets_the_deadline(echo):
    link, wire, _ = echo
    link.clock.sleep(0)
    for tick in range(600):
        wire.timeline.call_at(tick / 10, lambda: wire.send(b"."))
    with pytest.raises(LinkError, match="a complete reply"):
        link.read_until(b"\n")
    assert link.clock.now() < 2.5 * link.timeout_s


def test_a_dropped_link_is_reopened_for_the_stop(echo):
    link, wire, _ = echo
    wire.inject("dropped")
    link.write(b"?")
    with pytest.raises(LinkError, match="dropped the connection"):
        link.read_exactly(1)
    with link.stopping():
        link.write(b"!")
        assert link.read_exactly(1) == b"!"


def test_a_stop_overtakes_a_blocked_read_and_bars_all_else(terminal):
    controller, name = terminal
    link = link_to(name, timeout_s=60)
    link.open()
    link.write(b"?")
    stopper = threading.Timer(0.05, link.interrupt, [b"!"])
    stopper.start()
    with pytest.raises(Halted):
        link.read_until(b"\n")
    stopper.join()
    with pytest.raises(Halted):
        link.write(b"go")
    with link.stopping():
        link.write(b".")
    heard = b""
    while not heard.endswith(b"."):
        heard += controller.read(10)
    assert heard == b"?!."
    link.close()


def test_an_unplugged_device_is_a_link_error(terminal):
    controller, name = terminal
    link = link_to(name)
    link.open()
    controller.close()
    with pytest.raises(LinkError, match="Check cable and power"):
        link.read_until(b"\n")
    link.close()
    assert not link.is_open
