import json
import re
from types import SimpleNamespace

import pytest
import pyvisa
from pyvisa.constants import InterfaceType
from pyvisa_py.sessions import Session
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo
from typer.testing import CliRunner

from station.cli.app import build_app
from station.jobs.settings import load_config
from tests.cli.test_analyze import station
from tests.conftest import ROOT
from tests.dry_runs import aligned, truth_mm

OFFERS = {
    InterfaceType.asrl: "ASRL7::INSTR",
    InterfaceType.usb: "USB0::1::2::A::INSTR",
    InterfaceType.gpib: "GPIB0::16::INSTR",
    InterfaceType.tcpip: "TCPIP::192.0.2.9::INSTR",
    InterfaceType.vicp: "VICP::192.0.2.9::INSTR",
}


@pytest.fixture(autouse=True)
def pc(monkeypatch, tmp_path):
    """Stands in for every way of listing, so that no test searches anything."""
    pc = SimpleNamespace(asked=[], queries=[], offers=dict(OFFERS), vendor=False)
    pc.port = ListPortInfo("COM7", skip_link_detection=True)
    pc.port.description = "USB Serial"

    real_manager = pyvisa.ResourceManager

    def session(interface):
        def list_resources():
            pc.asked.append(interface)
            if isinstance(offer := pc.offers[interface], Exception):
                raise offer
            return [offer]

        return (interface, "INSTR"), SimpleNamespace(list_resources=list_resources)

    def manager(library):
        if library != "@ivi":
            return real_manager(library)
        if not pc.vendor:
            raise OSError("no library")
        return SimpleNamespace(list_resources=lambda q: pc.queries.append(q) or ["USB0::9::INSTR"])

    monkeypatch.setattr(Session, "iter_valid_session_classes", lambda: map(session, OFFERS))
    monkeypatch.setattr(pyvisa, "ResourceManager", manager)
    monkeypatch.setattr(list_ports, "comports", lambda: [pc.port])
    monkeypatch.chdir(tmp_path)
    return pc


def init(*arguments):
    return CliRunner().invoke(build_app(), ["init", *arguments])


def test_it_lists_what_is_local_and_searches_nothing(pc, tmp_path):
    pc.vendor = True
    done = init()
    assert done.exit_code == 0
    assert pc.asked == [InterfaceType.asrl, InterfaceType.usb]
    assert pc.queries == ["ASRL?*::INSTR", "USB?*::INSTR"]
    for text in (done.stdout, (tmp_path / "chamber.toml").read_text(encoding="utf-8")):
        assert "COM7  USB Serial" in text
        assert "USB0::1::2::A::INSTR" in text
        assert text.count('USB0::9::INSTR  (visa_library = "@ivi")') == 1


def test_search_adds_the_network_and_gpib():
    found = json.loads(init("--search", "--json").stdout)
    assert [each["resource"] for each in found["visa_resources"]] == list(OFFERS.values())
    assert found["serial_ports"] == [{"port": "COM7", "description": "USB Serial"}]


def test_one_kind_failing_does_not_hide_the_others(pc):
    pc.offers[InterfaceType.asrl] = OSError("broken")
    done = init()
    assert "could not list ASRL resources: broken" in done.stdout
    assert "USB0::1::2::A::INSTR" in done.stdout


def test_it_overwrites_only_when_asked(tmp_path):
    mine = tmp_path / "mine.toml"
    mine.write_text("mine")
    done = init("mine.toml")
    assert (done.exit_code, mine.read_text()) == (2, "mine")
    assert "--force" in done.stderr
    assert "COM7" in done.stdout
    assert init("mine.toml", "--force").exit_code == 0
    assert load_config(mine).vna.driver == "auto"


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("no/a.toml", "Cannot write")])
def test_a_place_that_cannot_take_the_file(name, cause):
    done = init(name, "--force")
    assert done.exit_code == 2
    assert cause in done.stderr


def test_a_device_name_stays_a_comment(pc):
    pc.port.description = "$found\nversion = 2\r\x1b[0m\udc80"
    assert init().exit_code == 0
    assert load_config("chamber.toml").version == 1


def test_the_file_converges_in_a_dry_run_as_written():
    init()
    last = aligned(config="chamber.toml")
    assert last.converged
    assert truth_mm(last) < last.tolerance_mm


def test_the_examples_are_written_to_a_new_folder_only(tmp_path):
    assert station("examples").exit_code == 0
    plan = tmp_path / "config" / "plans" / "antenna.toml"
    assert plan.read_bytes() == (ROOT / "config" / "plans" / "antenna.toml").read_bytes()
    plan.write_text("mine")
    assert station("examples").exit_code == 2
    assert plan.read_text() == "mine"


def test_its_optional_lines_are_valid(tmp_path):
    init()
    path = tmp_path / "chamber.toml"
    text = re.sub(r"(?m)^# (\w+ = )", r"\1", path.read_text(encoding="utf-8"))
    path.write_text(text, encoding="utf-8")
    assert load_config(path).align.max_move_mm == 80


def test_a_check_of_it_opens_nothing_until_it_is_filled_in():
    init()
    done = CliRunner().invoke(build_app(), ["check", "chamber.toml"])
    assert done.exit_code == 2
    assert done.stdout.count('is still "FILL-IN"') == 4
