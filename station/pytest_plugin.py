"""The `chamber` fixture. Pytest loads this for every suite, so the station is imported late."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from station.jobs.chamber import Chamber


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("station", "phase-center station (the chamber fixture)")
    group.addoption(
        "--station-rig",
        metavar="CONFIG",
        help="Use the real rig of this configuration, which will move. Default: a simulated one.",
    )
    group.addoption(
        "--station-dry-run", action="store_true", help="Simulate the rig of --station-rig."
    )
    group.addoption(
        "--station-set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Override a key of the configuration.",
    )
    group.addoption("--station-home", action="store_true", help="Home before the first scan.")


def pytest_configure(config: pytest.Config) -> None:
    if _is_real(config) and config.getoption("numprocesses", None):
        raise pytest.UsageError("A real rig serves one test at a time: leave out -n.")


def pytest_report_header(config: pytest.Config) -> str | None:
    return f"chamber: the real rig of {config.option.station_rig}" if _is_real(config) else None


@pytest.fixture(scope="session")
def chamber(
    pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Chamber]:
    """A connected station.Chamber: simulated, or real with --station-rig=CONFIG.

    All tests share it, as they would share a real one: the antenna stays where it was left.
    """
    import station

    option, real = pytestconfig.option, _is_real(pytestconfig)
    settings = list(option.station_set)
    if not real:
        settings.insert(0, f"chamber.runs_folder={tmp_path_factory.mktemp('runs')}")
    operator_is_there = pytestconfig.getoption("capture", "no") == "no" and sys.stdin.isatty()
    try:
        connected = station.connect(
            # Relative to where pytest was started, even if a test has left that folder.
            option.station_rig and pytestconfig.invocation_params.dir / option.station_rig,
            dry_run=not real,
            overrides=settings,
            home=option.station_home,
            ask=(lambda request: input(f"\n{request} ")) if operator_is_there else None,
        )
    except (station.StationError, station.InstrumentError) as error:
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    with connected:
        yield connected


def _is_real(config: pytest.Config) -> bool:
    return config.option.station_rig is not None and not config.option.station_dry_run
