"""The antenna's own reflection, read with every sweep."""

import numpy as np
import pytest

from tests.drivers.vna.bench import Bench

TWO_WAY = [
    ("keysight-pna", {"form": "classic"}),
    ("keysight-pna", {"form": "measurement"}),
    ("rohde-schwarz", {}),
]


@pytest.mark.parametrize("port", [1, 2])
@pytest.mark.parametrize(("name", "options"), TWO_WAY)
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
    ],
)
def test_a_reflection_that_cannot_be_had_is_explained(name, options, port, reason):
    with Bench(name, options) as bench:
        vna, setup = bench.started(antenna_port=port)
        assert not vna.sweep().channels
        assert any(reason in warning for warning in setup.warnings)
