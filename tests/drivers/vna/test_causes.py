"""An instrument that answers is not blamed on its cable."""

from dataclasses import replace

import pytest

from station_drivers import SettingsError
from station_simulators.vna.parser import CommandError
from tests.drivers.vna.bench import Bench


def refusal(action):
    with pytest.raises(SettingsError) as caught:
        action()
    assert "cable" not in str(caught.value)
    return str(caught.value)


def test_the_hps_driver_on_another_analyzer():
    with Bench("keysight-ena") as bench:
        assert 'driver = "keysight-ena"' in refusal(bench.driver("hp-8753").connect)


def test_an_unknown_model_that_speaks_another_dialect():
    with Bench("keysight-ena") as bench:
        bench.instrument.model = replace(bench.instrument.model, identity="Acme,X1,0,1")
        text = refusal(bench.driver("keysight-pna").configure)
    assert all(part in text for part in ("SYST:CHAN:CAT?", "Undefined header", "Acme,X1"))


def test_an_instrument_that_is_no_analyzer():
    with Bench("keysight-pna") as bench:
        bench.instrument.on("*IDN?", lambda call: "error:1")
        assert "as no network analyzer does" in refusal(bench.driver().connect)


@pytest.mark.parametrize(
    ("name", "query"), [("rohde-schwarz", "SENSe#:SWEep:TIME?"), ("librevna", "VNA:SWEEP?")]
)
def test_a_query_that_is_turned_down(name, query):
    def refuse(call):
        raise CommandError(-221)

    with Bench(name) as bench:
        before, vna = bench.instrument.settings(), bench.driver()
        bench.instrument.parser.on(query, refuse)
        assert "refused" in refusal(vna.configure)
        vna.restore()
        assert bench.instrument.settings() == before


def test_a_nanovna_v2_under_the_text_shells_driver():
    with Bench("nanovna") as bench:
        bench.instrument.connected = lambda: None
        bench.instrument.receive = lambda data: bench.wire.send(b"2" * data.count(b"\r"))
        assert 'driver = "nanovna-v2"' in refusal(bench.driver().connect)
