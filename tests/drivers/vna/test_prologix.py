"""An HP 8753 behind a Prologix or an AR488."""

import pytest

from station_drivers import LinkError, SettingsError
from tests.drivers.vna.bench import Bench


@pytest.mark.parametrize("adapter", ["prologix", "ar488"])
def test_a_sweep_may_outlast_the_adapters_read_and_its_eeprom_is_spared(adapter):
    with Bench("hp-8753", {"adapter": adapter, "gpib_address": 7}) as bench:
        bench.panel().sweep_type, bench.panel().correction = "LOG", False
        setup = bench.measured(if_bandwidth_hz=10, averages=2)
        assert setup.sweep_time_s == pytest.approx(10.2, abs=0.1)
        assert bench.instrument.adapter.eeprom_writes == 0


def test_a_wrong_gpib_address_is_told_from_a_missing_adapter():
    options = {"adapter": "prologix", "gpib_address": 17}
    with Bench("hp-8753", {"adapter": "prologix"}) as bench:
        with pytest.raises(LinkError, match=r"though the adapter did.*gpib_address"):
            bench.driver(options=options).connect()
        bench.instrument.adapter = None
        with pytest.raises(LinkError, match="does not answer as such an adapter"):
            bench.driver(options=options).connect()


@pytest.mark.parametrize(
    ("driver", "changes", "remedy"),
    [
        ("hp-8753", {"resource": "PRLGX-ASRL::none::INTFC"}, "the option adapter"),
        ("hp-8753", {"options": {"gpib_address": 16}}, "needs the option adapter"),
        ("auto", {"options": {"adapter": "ar488"}}, 'driver = "hp-8753"'),
    ],
)
def test_half_a_configuration_is_told_the_rest(driver, changes, remedy):
    with Bench("hp-8753") as bench, pytest.raises(SettingsError, match=remedy):
        bench.driver(driver, **changes).connect()
