"""The tests that every analyzer driver must pass. They need pytest.

class TestMyAnalyzer(VnaContract):
    @pytest.fixture
    def bench(self):
        return VnaBench(driver=MyAnalyzer, settings=VnaSettings(resource=...), ...)
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pytest
from numpy.typing import NDArray

from station_drivers.clock import Clock, WallClock
from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.links import Links, WireLog
from station_drivers.protocols import SweepSetup, Trace, Vna
from station_drivers.settings import VnaSettings

T = TypeVar("T")
_TRIES = 4


@dataclass(frozen=True, kw_only=True)
class VnaBench:
    """An analyzer in a user's state, real or simulated. Tests skip without what they need."""

    driver: Callable[[VnaSettings, Links], Vna]
    #: With no stimulus of its own; the analyzer's must span a band.
    settings: VnaSettings
    #: What a sweep of a parameter at these frequencies should read now.
    expected: Callable[[str, NDArray[np.float64]], NDArray[np.complex128]]
    #: Everything that the user could find changed, got without the driver.
    snapshot: Callable[[], object]
    clock: Clock | None = None
    tolerance: float = 1e-5
    #: Changes what is measured, as a turn of the table does.
    turn: Callable[[], None] | None = None
    #: When each point of the last sweep was measured; the mean time if it was averaged.
    measured_at_s: Callable[[], NDArray[np.float64]] | None = None
    #: Spoils the next reply: "lost", "late", "split", "garbled", "short_block" or "dropped".
    inject: Callable[[str], None] | None = None
    reboot: Callable[[], None] | None = None


class VnaContract:
    """Subclass it under a name that starts with Test, and give it a fixture `bench`."""

    #: At how many of the messages of a setup each fault, and Ctrl+C, is tried.
    strikes = 6

    @pytest.fixture
    def build(self, bench: VnaBench) -> Iterator[Callable[..., Vna]]:
        with contextlib.ExitStack() as drivers:

            def build(log: WireLog | None = None, **changes: Any) -> Vna:
                links = Links(bench.clock or WallClock(), log)
                vna = bench.driver(replace(bench.settings, **changes), links)
                drivers.callback(vna.close)
                return vna

            yield build

    @pytest.fixture
    def changes(self, build: Callable[..., Vna]) -> dict[str, Any]:
        """Settings unlike those found, so that there is much to put back."""
        vna = build()
        axis_hz = _start(vna).frequencies_hz
        _finish(vna)
        start_hz, stop_hz = (round(float(hz), -3) for hz in np.quantile(axis_hz, [0.3, 0.6]))
        return {
            "start_hz": start_hz,
            "stop_hz": stop_hz,
            "points": 11,
            "if_bandwidth_hz": 100.0,
            "power_dbm": -5.0,
            "averages": 2,
        }

    def test_connecting_changes_nothing(self, bench: VnaBench, build: Callable[..., Vna]) -> None:
        before, traffic = bench.snapshot(), list[bytes]()
        vna = build(lambda address, direction, data: traffic.append(data))
        assert not traffic, "building a driver must open nothing"
        assert vna.connect().strip()
        assert traffic, "messages must go to the wire log"
        _finish(vna)
        vna.close()
        assert bench.snapshot() == before

    @pytest.mark.parametrize("parameter", ["S21", "S11"])
    def test_sweeps_are_fresh_and_correct(
        self, bench: VnaBench, build: Callable[..., Vna], parameter: str
    ) -> None:
        before, vna = bench.snapshot(), build(parameter=parameter)
        setup = _start(vna)
        assert (np.diff(setup.frequencies_hz) > 0).all()
        for _ in range(3):
            _turn(bench)
            assert not _wrong_points(bench, setup, vna.sweep(), parameter)
        _finish(vna)
        assert bench.snapshot() == before

    def test_a_reflection_if_given_is_that_of_the_same_sweep(
        self, bench: VnaBench, build: Callable[..., Vna]
    ) -> None:
        before, vna = bench.snapshot(), build(antenna_port=1)
        setup = _start(vna)
        _turn(bench)
        trace = vna.sweep()
        assert not _wrong_points(bench, setup, trace)
        if (values := trace.channels.get("reflection")) is not None:
            assert not _wrong_points(bench, setup, replace(trace, values=values), "S11")
        _finish(vna)
        assert bench.snapshot() == before

    def test_a_configured_sweep_is_used_and_put_back(
        self, bench: VnaBench, build: Callable[..., Vna], changes: dict[str, Any]
    ) -> None:
        before, vna = bench.snapshot(), build(**changes)
        setup = _start(vna)
        assert _has_axis(setup, changes)
        for key in ("if_bandwidth_hz", "power_dbm", "averages"):
            assert getattr(setup, key) == changes[key] or setup.warnings, f"{key} silently ignored"
        for _ in range(2):
            _turn(bench)
            assert not _wrong_points(bench, setup, vna.sweep())
        vna.restore()
        _finish(vna)
        assert bench.snapshot() == before

    def test_one_frequency(
        self, bench: VnaBench, build: Callable[..., Vna], changes: dict[str, Any]
    ) -> None:
        before, frequency_hz = bench.snapshot(), changes["start_hz"]
        vna = build(start_hz=frequency_hz, stop_hz=frequency_hz, points=1)
        setup = _start(vna)
        assert setup.frequencies_hz.tolist() == [frequency_hz]
        assert not _wrong_points(bench, setup, vna.sweep())
        _finish(vna)
        assert bench.snapshot() == before

    @pytest.mark.parametrize("averages", [1, 3])
    def test_a_sweep_takes_two_messages_at_most(
        self, build: Callable[..., Vna], averages: int
    ) -> None:
        directions: list[str] = []
        vna = build(lambda address, way, data: directions.append(way), averages=averages)
        _start(vna)
        directions.clear()
        vna.sweep()
        assert 1 <= directions.count(">") <= 2
        _finish(vna)

    @pytest.mark.parametrize("averages", [1, 3])
    def test_each_point_can_be_placed_in_time(
        self, bench: VnaBench, build: Callable[..., Vna], averages: int
    ) -> None:
        measured_at_s, vna = _needed(bench.measured_at_s), build(averages=averages)
        setup, trace = _start(vna), vna.sweep()
        (first, last), points = setup.window, len(trace.values)
        fractions = first + (last - first) * (np.arange(points) + 0.5) / points
        placed_s = (trace.started_s + trace.finished_s) / 2 + (fractions - 0.5) * setup.sweep_time_s
        assert setup.sweep_time_s == pytest.approx(trace.finished_s - trace.started_s, rel=0.1)
        assert placed_s == pytest.approx(measured_at_s(), abs=0.05 * setup.sweep_time_s)
        _finish(vna)

    @pytest.mark.parametrize(
        "bad",
        [
            {"parameter": "S21';*RST"},
            {"start_hz": 2e9, "stop_hz": 1e9},
            {"points": 0},
            {"if_bandwidth_hz": float("nan")},
            {"options": {"no_such_option": 1}},
        ],
        ids=lambda bad: next(iter(bad)),
    )
    def test_bad_settings_are_refused(
        self, bench: VnaBench, build: Callable[..., Vna], bad: dict[str, Any]
    ) -> None:
        before = bench.snapshot()
        with pytest.raises(SettingsError):
            _start(build(**bad))
        assert bench.snapshot() == before

    def test_a_killed_run_is_undone_by_the_next(
        self, bench: VnaBench, build: Callable[..., Vna], changes: dict[str, Any]
    ) -> None:
        before, killed = bench.snapshot(), build(**changes)
        undo = _start(killed).undo
        killed.close()
        vna = build(**changes)
        assert not _wrong_points(bench, _start(vna), vna.sweep())
        vna.restore(undo)
        assert bench.snapshot() == before

    @pytest.mark.parametrize(
        "fault", ["lost", "late", "split", "garbled", "short_block", "dropped"]
    )
    def test_a_fault_in_a_sweep_is_survived(
        self, bench: VnaBench, build: Callable[..., Vna], fault: str
    ) -> None:
        inject, before, vna = _needed(bench.inject), bench.snapshot(), build()
        setup = _start(vna)
        inject(fault)
        # With no checksum, one changed byte may give one wrong point.
        for allowed in (fault == "garbled", 0):
            _turn(bench)
            assert _wrong_points(bench, setup, _retried(vna, vna.sweep)) <= allowed
        _finish(vna)
        assert bench.snapshot() == before

    @pytest.mark.parametrize("fault", ["lost", "late", "garbled", "dropped"])
    def test_a_fault_while_configuring_is_survived(
        self, bench: VnaBench, build: Callable[..., Vna], changes: dict[str, Any], fault: str
    ) -> None:
        inject, before = _needed(bench.inject), bench.snapshot()
        for log in self._strikes(build, changes, lambda: inject(fault)):
            vna = build(log, **changes)
            _retried(vna, vna.connect)
            setup = _retried(vna, vna.configure)
            assert _has_axis(setup, changes)
            assert _wrong_points(bench, setup, _retried(vna, vna.sweep)) <= (fault == "garbled")
            _finish(vna)
            assert bench.snapshot() == before

    def test_restore_works_after_ctrl_c_anywhere(
        self, bench: VnaBench, build: Callable[..., Vna], changes: dict[str, Any]
    ) -> None:
        def ctrl_c() -> None:
            raise KeyboardInterrupt

        before = bench.snapshot()
        for log in self._strikes(build, changes, ctrl_c):
            vna = build(log, **changes)
            with pytest.raises(KeyboardInterrupt):
                _start(vna)
                vna.sweep()
            _finish(vna)
            assert bench.snapshot() == before

    def test_a_reboot_never_yields_data(
        self, bench: VnaBench, build: Callable[..., Vna], changes: dict[str, Any]
    ) -> None:
        # Many analyzers wake up with 201 points, so the length of a trace gives nothing away.
        reboot, vna = _needed(bench.reboot), build(**(changes | {"points": 201}))
        _start(vna)
        reboot()
        for _ in range(2):
            with pytest.raises(InstrumentError):
                _retried(vna, vna.sweep)

    def _strikes(
        self, build: Callable[..., Vna], changes: dict[str, Any], strike: Callable[[], None]
    ) -> Iterator[WireLog]:
        """Wire logs that each strike once, at messages spread from the first to a sweep's last."""
        directions: list[str] = []
        vna = build(lambda address, direction, data: directions.append(direction), **changes)
        _start(vna)
        vna.sweep()
        messages = directions.count(">")
        _finish(vna)
        for at in np.unique(np.linspace(1, messages, self.strikes).round()):
            yield _striking(int(at), strike)


def _striking(at: int, strike: Callable[[], None]) -> WireLog:
    sent = 0

    def log(address: str, direction: str, data: bytes) -> None:
        nonlocal sent
        sent += direction == ">"
        if direction == ">" and sent == at:
            strike()

    return log


def _needed(ability: T | None) -> T:
    if ability is None:
        pytest.skip("this bench cannot do that")
    return ability


def _start(vna: Vna) -> SweepSetup:
    vna.connect()
    return vna.configure()


def _finish(vna: Vna) -> None:
    vna.restore()
    vna.close()


def _turn(bench: VnaBench) -> None:
    if bench.turn:
        bench.turn()


def _retried(vna: Vna, action: Callable[[], T]) -> T:
    """As the station does it: after a `LinkError`, reconnect and try again."""
    for attempt in range(_TRIES - 1):
        with contextlib.suppress(LinkError):
            if attempt:
                vna.reconnect()
            return action()
    vna.reconnect()
    return action()


def _has_axis(setup: SweepSetup, changes: dict[str, Any]) -> bool:
    axis_hz = np.linspace(changes["start_hz"], changes["stop_hz"], changes["points"])
    return bool(setup.frequencies_hz == pytest.approx(axis_hz, abs=2))


def _wrong_points(bench: VnaBench, setup: SweepSetup, trace: Trace, parameter: str = "S21") -> int:
    assert trace.values.shape == setup.frequencies_hz.shape
    error = np.abs(trace.values - bench.expected(parameter, setup.frequencies_hz))
    return int(np.count_nonzero(~(error <= bench.tolerance)))
