"""The antenna's own reflection, read with every sweep."""

import numpy as np
import pytest

from station_drivers import LinkError
from tests.drivers.vna.bench import Bench

TWO_WAY = [
    ("keysight-pna", {"form": "classic"}),
    ("keysight-pna", {"form": "measurement"}),
    ("rohde-schwarz", {}),
    ("keysight-ena", {}),
    ("copper-mountain", {}),
    ("librevna", {}),
]
ABLE = [(*analyzer, port) for analyzer in TWO_WAY for port in (1, 2)]
ABLE += [("nanovna", {"transfer": transfer}, 1) for transfer in ("binary", "text")]


@pytest.mark.parametrize(("name", "options", "port"), ABLE)
def test_the_reflection_comes_with_each_sweep_in_two_messages(name, options, port):
    with Bench(name, options) as bench:
        before = bench.instrument.settings()
        vna, setup = bench.started(antenna_port=port)
        for _ in range(2):
            bench.network.turn()
            bench.sent.clear()
            trace = vna.sweep()
            assert len(bench.sent) <= 2
            read = {"S21": trace.values, f"S{port}{port}": trace.channels["reflection"]}
            for parameter, values in read.items():
                expected = bench.network.expected(parameter, setup.frequencies_hz)
                np.testing.assert_allclose(values, expected, atol=1e-5)
        vna.restore()
        assert bench.instrument.settings() == before


@pytest.mark.parametrize(
    ("port", "two_port", "passes"), [(1, False, 1), (2, True, 1), (2, False, 2)]
)
def test_a_reverse_pass_is_added_only_where_there_is_no_other_way(port, two_port, passes):
    with Bench("keysight-pna") as bench:
        bench.panel().two_port = two_port
        plain, watched = bench.measured(), bench.measured(antenna_port=port)
        assert watched.sweep_time_s == pytest.approx(passes * plain.sweep_time_s, rel=0.05)


@pytest.mark.parametrize(
    ("name", "options", "port", "reason"),
    [
        ("keysight-pna", {}, 3, "S21 does not pass through that port"),
        ("rohde-schwarz", {"compound_queries": False}, 1, "compound_queries"),
        ("hp-8753", {}, 1, "one trace at a time"),
        ("nanovna", {}, 2, "drives only port 1"),
        ("nanovna", {"transfer": "legacy"}, 1, "this firmware"),
    ],
)
def test_a_reflection_that_cannot_be_had_is_explained(name, options, port, reason):
    with Bench(name, options) as bench:
        vna, setup = bench.started(antenna_port=port)
        assert not vna.sweep().channels
        assert any(reason in warning for warning in setup.warnings)


def test_an_ena_with_room_for_one_trace_spends_it_on_the_measurement():
    with Bench("keysight-ena", model="E5062A") as bench:
        bench.panel().traces = dict.fromkeys("123", "S11")
        assert "no room for a trace of S22" in bench.measured(antenna_port=2).warnings[0]


@pytest.mark.parametrize("fault", ["split", "short_block"])
def test_two_blocks_in_one_reply_arrive_whole_or_not_at_all(fault):
    with Bench("keysight-pna") as bench:
        vna, setup = bench.started(antenna_port=2)
        expected = bench.network.expected("S22", setup.frequencies_hz)
        for _ in range(8):
            bench.wire.inject(fault)
            if fault == "short_block":
                with pytest.raises(LinkError):
                    [vna.sweep() for _ in range(2)]
                vna.reconnect()
            np.testing.assert_allclose(vna.sweep().channels["reflection"], expected)
