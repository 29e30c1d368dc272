import socket

import pytest
import pyvisa

from station_drivers import InstrumentError, LinkError, Links, SettingsError, VnaSettings
from station_drivers.visa_link import VisaLink
from tests.drivers.vna.bench import Bench
from tests.drivers.vna.gateways import Hislip, Vxi11, gateway


@pytest.fixture
def bench():
    with Bench("keysight-pna") as bench:
        yield bench


def opened(resource, clock=None, **settings):
    link = VisaLink(VnaSettings(resource=resource, **settings), Links(clock), model="test")
    link.open()
    return link


def test_a_missing_back_end_names_the_remedy(bench):
    with pytest.raises(InstrumentError, match=r"127.0.0.1.*no VISA back end '@absent'.*@py"):
        opened(bench.settings.resource, visa_library="@absent")


def test_a_malformed_address_gets_examples():
    with pytest.raises(SettingsError, match=r"not a VISA address.*TCPIP0::HOST"):
        opened("TCPIP0::127.0.0.1::1::2::3::SOCKET")


def test_a_refused_connection_names_the_address():
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"TCPIP0::127.0.0.1::{not_listening.getsockname()[1]}::SOCKET"
        with pytest.raises(LinkError, match=f"analyzer.*{address} refused.*remote control"):
            opened(address).query("*IDN?")


@pytest.mark.parametrize("protocol", [Hislip, Vxi11])
def test_a_refused_instrument_protocol_gives_the_reason(protocol):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match=r"127.0.0.1.*refused.*remote control"):
            opened(protocol.address.format(not_listening.getsockname()[1]))


@pytest.mark.parametrize(
    ("name", "protocol"),
    [("keysight-pna", Hislip), ("keysight-ena", Vxi11), ("hp-8753", Vxi11)],
)
def test_a_run_over_a_protocol_with_an_end_of_message(name, protocol, capsys):
    with Bench(name, time_scale=1) as bench, gateway(protocol, bench.endpoint.port) as address:
        setup = bench.measured("auto", resource=address, points=201, if_bandwidth_hz=6000)
    assert len(setup.frequencies_hz) == 201
    assert not capsys.readouterr().out, "it would spoil --json"


@pytest.mark.parametrize("protocol", [Hislip, Vxi11])
def test_silence_is_recovered_from_over_such_a_protocol(protocol):
    with (
        Bench("keysight-pna", time_scale=1) as bench,
        gateway(protocol, bench.endpoint.port) as address,
    ):
        link = opened(address, bench.server)
        with pytest.raises(LinkError, match="does not answer"):
            link.query("NO:SUCH?", timeout_s=0.05)
        link.open()
        assert link.query("*OPC?") == "+1"
        link.close()


def test_silence_times_out_on_the_wall_clock():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        link = opened(f"TCPIP0::127.0.0.1::{mute.getsockname()[1]}::SOCKET", timeout_s=0.05)
        with pytest.raises(LinkError, match=r"does not answer '\*IDN\?' within 0.05 s"):
            link.query("*IDN?")
        link.close()


def test_a_late_reply_never_answers_the_next_question(bench):
    link = opened(bench.settings.resource, bench.server, timeout_s=0.1)
    bench.wire.inject("late")
    with pytest.raises(LinkError, match="does not answer"):
        link.query("*IDN?")
    bench.server.sleep(20)
    with pytest.raises(LinkError, match="may still owe"):
        link.query("*OPC?")
    link.open()
    assert link.query("*OPC?") == "+1"
    link.close()


def test_a_hang_up_is_told_from_silence(bench):
    link = opened(bench.settings.resource, bench.server)
    bench.wire.inject("dropped")
    with pytest.raises(LinkError, match="dropped the connection"):
        link.query("*IDN?")
    link.close()


def test_closing_spares_other_users_of_pyvisa(bench):
    with Bench("keysight-ena", time_scale=1) as other:
        theirs = pyvisa.ResourceManager("@py").open_resource(
            other.settings.resource, read_termination="\n"
        )
        opened(bench.settings.resource, bench.server).close()
        assert "E5071C" in theirs.query("*IDN?")
        theirs.close()


def test_messages_are_not_held_back_for_an_acknowledgement(bench):
    link = opened(bench.settings.resource, bench.server)
    assert link._tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    link.close()
