import contextlib
import os
import select
import socket
import threading

import pytest

from station_drivers import SettingsError
from station_drivers.vna.nanovna_shell import serial_port
from tests.drivers.vna.bench import Bench


@pytest.mark.parametrize(
    ("resource", "port"),
    [
        ("ASRL3::INSTR", "COM3"),
        ("ASRL/dev/ttyACM0::INSTR", "/dev/ttyACM0"),
        ("TCPIP0::127.0.0.1::5000::SOCKET", "socket://127.0.0.1:5000"),
        ("COM7", "COM7"),
    ],
)
def test_addresses(resource, port):
    assert serial_port(resource) == port


@pytest.mark.parametrize("bad", [{"stop_hz": 10e9}, {"parameter": "S12"}, {"channel": 2}], ids=str)
def test_what_it_cannot_measure_is_refused(bad):
    with Bench("nanovna") as bench, pytest.raises(SettingsError, match="only"):
        bench.driver(**bad)


def test_a_model_that_goes_higher():
    with Bench("nanovna", {"highest_hz": 4e9}) as bench:
        assert bench.measured(stop_hz=4e9).frequencies_hz[-1] == 4e9


@pytest.mark.parametrize(("firmware", "most"), [("binary", 401), ("text", 101), ("legacy", 101)])
def test_the_firmware_and_its_limit_are_found_out(firmware, most):
    with Bench("nanovna", {"transfer": firmware}) as bench:
        setup = bench.measured(options={}, points=1000)
    assert len(setup.frequencies_hz) == most
    assert f"points is {most}" in setup.warnings[0]


def test_old_firmware_set_by_center_and_span():
    with Bench("nanovna", {"transfer": "legacy"}) as bench:
        bench.instrument.centered = True
        assert bench.measured(points=3).frequencies_hz.tolist() == [1e9, 1.5e9, 2e9]
        assert bench.instrument.centered


@contextlib.contextmanager
def terminal_to(port):
    """A pseudo-terminal whose far end is the simulator."""
    controller, terminal = os.openpty()
    pytest.importorskip("tty").setraw(terminal)
    done = threading.Event()

    def relay(line):
        while not done.is_set():
            ready = select.select([controller, line], [], [], 0.02)[0]
            if controller in ready:
                line.sendall(os.read(controller, 4096))
            if line in ready:
                os.write(controller, line.recv(4096))

    with socket.create_connection(("127.0.0.1", port)) as line:
        thread = threading.Thread(target=relay, args=(line,))
        thread.start()
        try:
            yield os.ttyname(terminal)
        finally:
            done.set()
            thread.join()
            os.close(controller)
            os.close(terminal)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("driver", "address"), [("nanovna", "{}"), ("auto", "ASRL{}::INSTR")])
def test_over_a_real_terminal(driver, address):
    with Bench("nanovna", time_scale=5) as bench, terminal_to(bench.endpoint.port) as path:
        setup = bench.measured(driver, resource=address.format(path), points=21)
    assert len(setup.frequencies_hz) == 21
