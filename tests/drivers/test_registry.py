"""Drivers from other packages, with the driver and tests of examples/acme-table."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from station.cli.app import build_app
from station_drivers import SettingsError, WallClock
from station_drivers.registry import BUILT_IN, driver_class, driver_names
from station_simulators.rig import AxisSpec, SimulatedRig
from station_simulators.settings import SimulationSettings

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples" / "acme-table"
FILES = {path.name: path.read_text("utf-8") for path in EXAMPLE.iterdir() if path.is_file()}
FILES["acme.py"] = """
from station_drivers import WallClock

watchers = []


class Table:
    serial_number, start, target, since_s = "A-17", 0.0, 0.0, 0.0

    def __init__(self, port):
        if port != "COM4":
            raise OSError("no such table")

    def angle(self):
        way, gone = Table.target - Table.start, 10 * (WallClock().now() - Table.since_s)
        angle = Table.target if gone >= abs(way) else Table.start + gone * way / abs(way)
        for watcher in watchers:
            watcher(angle)
        return angle

    def go(self, target):
        Table.start, Table.target, Table.since_s = self.angle(), target, WallClock().now()

    def busy(self):
        return self.angle() != Table.target

    def brake(self):
        self.go(self.angle())

    def close(self):
        pass
"""
FILES["acme_vna.py"] = """
from station_drivers.vna.keysight_pna import KeysightPna


class AcmeVna(KeysightPna):
    def connect(self):
        return "Acme, inside: " + super().connect()
"""
FILES["test_acme_vna.py"] = """
import pytest

from station_drivers.contract.vna import VnaBench, VnaContract
from station_drivers.registry import driver_class
from tests.drivers.vna.bench import Bench


class TestAcmeVna(VnaContract):
    strikes = 1

    @pytest.fixture
    def bench(self):
        with Bench("keysight-pna") as bench:
            yield VnaBench(
                driver=driver_class("vna", "acme"),
                settings=bench.settings,
                clock=bench.server,
                expected=bench.network.expected,
                snapshot=bench.instrument.settings,
            )
"""
FILES["conftest.py"] = """
from station_drivers import WallClock

slept = [0.0]
WallClock.now = lambda self: slept[0]
WallClock.sleep = lambda self, seconds: slept.append(slept.pop() + seconds)
"""


def offer(folder, package, groups):
    """What installing a package leaves behind."""
    record = folder / f"{package}-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = []
    for group, entries in groups.items():
        lines += [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
    (record / "entry_points.txt").write_text("\n".join(lines))


@pytest.fixture
def site(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    groups = tomllib.loads(FILES["pyproject.toml"])["project"]["entry-points"]
    offer(tmp_path, "acme_table", groups | {"station.vna": {"Acme": "acme_vna:AcmeVna"}})
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    for name in ("acme", "acme_table", "acme_vna"):
        sys.modules.pop(name, None)


@pytest.fixture
def station(site, monkeypatch):
    """The command line, with both drivers in a real run, inside a simulated chamber."""
    import acme

    table = AxisSpec("turntable", "manual", "", True, 5, 5, (-180, 180))
    settings = SimulationSettings(offset_mm=(12, -7))
    keys = {"range_m": 3, "vna_driver": "keysight-pna", "vna_options": {}, "axes": [table]}
    with SimulatedRig(settings, **keys) as rig:
        for method in ("now", "sleep", "await_reply"):
            monkeypatch.setattr(WallClock, method, staticmethod(getattr(rig.clock, method)))
        acme.watchers.append(lambda motor_angle: rig.turn_by_hand(motor_angle / 2))
        with (site / "chamber.toml").open("a") as file:
            file.write(f'[vna]\ndriver = "acme"\nresource = "{rig.vna_address}"\n')
            file.write("[chamber]\nrange_m = 3\nreport = false\n")
        yield lambda command, *flags: CliRunner().invoke(
            build_app(), [command, "chamber.toml", *flags], catch_exceptions=False
        )


def run_pytest(site, *arguments):
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(site), str(ROOT)]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    command = [sys.executable, "-m", "pytest", "-q", "-rpf", *arguments]
    return subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)


def test_both_contracts_run_from_the_users_own_folder(site):
    done = run_pytest(site)
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("PASSED test_acme_table.py") >= 10
    assert done.stdout.count("PASSED test_acme_vna.py") >= 3


def test_the_contract_catches_a_halt_that_does_not_brake(site):
    idle = FILES["acme_table.py"].replace("self._table.brake()", "pass", 1)
    (site / "acme_table.py").write_text(idle)
    done = run_pytest(site, "test_acme_table.py")
    assert re.findall(r"FAILED \S+::(\w+)", done.stdout) == [
        "test_halt_alone_stops_the_axis_and_bars_all_else"
    ]


def test_a_configuration_measures_with_them(station):
    done = station("measure", "--json")
    assert done.exit_code == 0, done.output
    result = json.loads(done.stdout)["result"]
    assert (result["x_mm"], result["y_mm"]) == pytest.approx((12, -7), abs=0.5)


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--set", "turntable.options.gear_ration=3"], 2, "gear_ratio"),
        (["--set", "turntable.driver=acne"], 2, "acme"),
        (["--dry-run"], 2, "simulator"),
        (["--set", "turntable.port=COM5"], 3, "COM5"),
    ],
)
def test_mistakes_with_them_are_explained(station, flags, code, words):
    done = station("measure", *flags)
    assert (done.exit_code, words in done.output) == (code, True), done.output


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("gone", "no_such_module:Table", "cannot be loaded: No module named 'no_such_module'"),
        ("partial", "acme:Table", "lacks connect, home, start_move, status, halt, stop, reconnect"),
        ("acme", "acme:Table", "several packages"),
    ],
)
def test_a_faulty_package_is_named_before_anything_opens(site, name, value, words):
    offer(site, "other", {"station.axis": {name: value}})
    with pytest.raises(SettingsError, match=words) as caught:
        driver_class("axis", name)
    assert value in str(caught.value)


def test_a_built_in_name_cannot_be_taken_over(site):
    offer(site, "other", {"station.axis": {"grbl": "acme_table:AcmeTable"}})
    assert driver_class("axis", "grbl").__name__ == "Grbl"
    assert driver_names("axis") == [*BUILT_IN["axis"], "acme"]


def test_an_unknown_name_gets_the_list():
    with pytest.raises(SettingsError, match="Choose from: grbl, grblhal"):
        driver_class("axis", "gerbil")
