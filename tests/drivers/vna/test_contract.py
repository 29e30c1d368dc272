import pytest

from station_drivers.contract.vna import VnaBench, VnaContract
from station_drivers.registry import BUILT_IN, driver_class
from tests.drivers.vna.bench import Bench

# These run the contract in their own files.
ELSEWHERE = ("nanovna-v2", "anritsu")
VARIANTS = {name: (name, {}, None) for name in BUILT_IN["vna"] if name not in ELSEWHERE} | {
    "keysight-pna": ("keysight-pna", {"form": "classic"}, None),
    "keysight-e5080": ("keysight-pna", {"form": "measurement"}, None),
    "rohde-schwarz-zva": ("rohde-schwarz", {}, "ZVA"),
    "hp-8753-ar488": ("hp-8753", {"adapter": "ar488"}, None),
    "nanovna-text": ("nanovna", {"transfer": "text"}, None),
    "nanovna-legacy": ("nanovna", {"transfer": "legacy"}, None),
}


class TestEveryAnalyzer(VnaContract):
    strikes = 4

    @pytest.fixture(params=VARIANTS)
    def bench(self, request):
        with Bench(*VARIANTS[request.param], latency_s=0.001) as bench:
            yield VnaBench(
                driver=driver_class("vna", bench.name),
                settings=bench.settings,
                clock=bench.server,
                expected=bench.network.expected,
                snapshot=bench.instrument.settings,
                turn=bench.network.turn,
                measured_at_s=lambda: bench.network.times_s,
                inject=bench.wire.inject,
                reboot=bench.instrument.reboot,
            )
