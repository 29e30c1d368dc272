"""The server and the wire together, through real loopback sockets."""

import socket

import numpy as np
import pytest

from station_simulators.server import HOST, Server

LONG = bytes(range(100))


class Parrot:
    def __init__(self, wire):
        self.wire = wire
        self.connections = 0

    def connected(self):
        self.connections += 1

    def receive(self, data):
        self.wire.send(data)

    def reboot(self):
        self.wire.hang_up()


class Client:
    def __init__(self, server, endpoint):
        self.server, self.endpoint = server, endpoint
        self.socket = socket.create_connection((HOST, endpoint.port))

    def ask(self, data, timeout_s=0.4):
        self.socket.sendall(data)
        return self.read(timeout_s)

    def read(self, timeout_s):
        """None if nothing came in time."""
        self.socket.settimeout(self.server.await_reply(self.endpoint.serial_url, timeout_s))
        try:
            return self.socket.recv(1 << 20)
        except (BlockingIOError, TimeoutError):
            return None


@pytest.fixture
def connect():
    opened = []

    def connect(*, beside=None, time_scale=None, **keys):
        server = beside.server if beside else Server(time_scale)
        client = Client(server, beside.endpoint if beside else server.add(Parrot, **keys))
        opened.extend([client.socket, server])
        return client

    yield connect
    for each in opened:
        each.close()


def test_a_reply_takes_its_latency_in_virtual_time(connect):
    client = connect(latency_s=0.25)
    assert client.ask(b"hello") == b"hello"
    assert client.server.now() == 0.25
    assert list(client.endpoint.wire.heard) == [(0, b"hello")]


def test_silence_costs_the_whole_timeout(connect):
    client = connect()
    assert client.read(3600) is None
    assert client.server.now() == 3600


def test_jitter_follows_the_seed(connect):
    def delays_s(seed):
        client = connect(latency_s=0.05, jitter_s=0.005, seed=seed)
        return np.diff([client.ask(b"?") and client.server.now() for _ in range(200)])

    first = delays_s(1)
    assert (first.mean(), first.std()) == pytest.approx((0.05, 0.005), abs=0.001)
    assert list(first) == list(delays_s(1)) != list(delays_s(2))


def test_a_reply_never_overtakes_an_earlier_one(connect):
    client = connect()
    client.server.sleep(0)
    client.endpoint.wire.send(b"slow ", after_s=0.3)
    client.endpoint.wire.send(b"quick")
    assert client.read(1) == b"slow quick"


def test_a_reply_longer_than_the_sockets_buffer_arrives_whole(connect):
    client, size = connect(), 8_000_000
    client.server.sleep(0)
    client.endpoint.wire.send(bytes(size))
    received = len(client.read(1))
    while received < size:
        received += len(client.socket.recv(1 << 20))
    assert received == size


def test_a_new_client_replaces_the_old_and_gets_none_of_its_replies(connect):
    old = connect(latency_s=1)
    assert old.ask(b"old") is None
    new = connect(beside=old)
    assert new.ask(b"new", timeout_s=5) == b"new"
    assert old.endpoint.instrument.connections == 2


def test_on_the_wall_clock_a_plain_socket_is_served(connect):
    client = connect(time_scale=100, latency_s=1)
    client.socket.settimeout(10)
    client.socket.sendall(b"hello")
    assert client.socket.recv(99) == b"hello"
    assert client.server.now() >= 1


def test_closing_ends_the_connections(connect):
    client = connect()
    client.ask(b"?")
    client.server.close()
    assert client.socket.recv(9) == b""


def spoiled(connect, fault):
    client = connect(latency_s=0.01)
    client.endpoint.wire.inject(fault)
    return client


def test_a_lost_reply(connect):
    client = spoiled(connect, "lost")
    assert (client.ask(b"one", timeout_s=60), client.ask(b"two")) == (None, b"two")


def test_a_late_reply_answers_the_next_question(connect):
    client = spoiled(connect, "late")
    assert (client.ask(b"one"), client.ask(b"two", timeout_s=60)) == (None, b"onetwo")


def test_a_split_reply_comes_in_two_parts(connect):
    client = spoiled(connect, "split")
    first = client.ask(LONG, timeout_s=0.03)
    assert 0 < len(first) < len(LONG)
    assert first + client.read(1) == LONG


def test_a_garbled_reply_has_one_wrong_byte(connect):
    reply = spoiled(connect, "garbled").ask(LONG)
    assert sum(got != sent for got, sent in zip(reply, LONG, strict=True)) == 1


def test_a_short_block_waits_for_a_long_reply(connect):
    client = spoiled(connect, "short_block")
    assert client.ask(b"brief") == b"brief"
    reply = client.ask(LONG)
    assert LONG.startswith(reply) and len(reply) < len(LONG)


def test_a_dropped_connection_can_be_reopened(connect):
    client = spoiled(connect, "dropped")
    assert client.ask(b"one") == b""
    assert connect(beside=client).ask(b"two") == b"two"


def test_an_unknown_fault_is_refused(connect):
    with pytest.raises(ValueError, match="flood"):
        spoiled(connect, "flood")
