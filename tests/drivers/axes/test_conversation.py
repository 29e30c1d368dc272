import pytest

from station_drivers import AxisSettings, LinkError, Links
from station_drivers.axes.conversation import Conversation, Question, lines_ending
from station_drivers.serial_link import SerialLink
from station_simulators.server import Server

PROBES = Question("who\n", "me"), Question("done\n", "[01]")


class Echo:
    """Answers a number with itself, so that a reply shows which question it belongs to."""

    def __init__(self, wire):
        self.wire, self.delays_s = wire, []

    def connected(self):
        pass

    def receive(self, data):
        for word in data.split():
            delay_s = self.delays_s.pop(0) if self.delays_s else 0
            if delay_s is not None:
                self.wire.send({b"who": b"me", b"done": b"1"}.get(word, word) + b"\n", delay_s)


@pytest.mark.parametrize(
    "delays_s",
    [
        [12],
        [None] * 5,
        # The first probe's reply is taken for the second's, and the third's is late as well.
        [None, 3, 6, 6, 6],
        [5, None, 5, None, 5, None, 5],
    ],
)
def test_a_reply_belongs_to_its_question(delays_s):
    with Server() as server:
        endpoint = server.add(Echo)
        settings = AxisSettings(name="stage", port=endpoint.serial_url, rotary=False)
        link = SerialLink(settings, Links(server), model="echo", baud_rate=9600)
        conversation = Conversation(link, lines_ending(b"\n"))
        link.open()
        conversation.ask(Question("7\n", r"\d+"), PROBES)
        endpoint.instrument.delays_s = list(delays_s)
        answers = {}
        for asked in range(100, 115):
            try:
                answers[asked] = int(conversation.ask(Question(f"{asked}\n", r"\d+"), PROBES)[0])
            except LinkError:
                continue
        link.close()
    assert 100 not in answers
    assert 114 in answers
    assert list(answers.values()) == list(answers)
