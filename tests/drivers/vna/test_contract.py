import pytest

from station_drivers.contract.vna import VnaContract
from station_drivers.registry import BUILT_IN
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
            yield bench.for_contract()
