"""What the station relies on in an `Axis`. On real hardware these tests move it."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import pytest

from station_drivers import (
    Axis,
    AxisInfo,
    AxisStatus,
    Clock,
    Halted,
    InstrumentError,
    LinkError,
    Links,
    MotionFault,
    PositionLost,
    WallClock,
)

WIRE_FAULTS = ("lost", "late", "split", "garbled", "dropped")


@dataclass(frozen=True, kw_only=True)
class AxisBench:
    """A driver and its controller, real or simulated, homed and at rest."""

    #: Makes a new driver, as each run of the station does.
    build: Callable[[Links], Axis]
    #: Two safe positions, at least four seconds of travel apart.
    near: float
    far: float
    clock: Clock = field(default_factory=WallClock)
    #: The longest that any move between them, or homing, may take.
    timeout_s: float = 120.0
    #: Whether the tests may home the axis.
    may_home: bool = False
    #: Where the axis really is, found without the driver.
    actual: Callable[[], float] | None = None
    #: The faults that can be provoked: "lost", "late", "split", "garbled" and "dropped" spoil
    #: the next reply, "stall" and "limit" end the move, and "reboot" restarts the controller.
    faults: Mapping[str, Callable[[], None]] = field(default_factory=dict)


class _Run:
    """A connected driver, used as the station uses it."""

    info: AxisInfo

    def __init__(self, bench: AxisBench) -> None:
        self.bench = bench
        self.sleep = bench.clock.sleep
        self.traffic: list[str] = []
        self.after_sending: list[Callable[[], None]] = []
        self.axis = self.build()

    def build(self) -> Axis:
        return self.bench.build(Links(self.bench.clock, self._log))

    def _log(self, address: str, direction: str, data: bytes) -> None:
        self.traffic.append(direction)
        if direction == ">" and self.after_sending:
            self.after_sending.pop()()

    def fault(self, name: str) -> Callable[[], None]:
        if name not in self.bench.faults:
            pytest.skip(f"the bench cannot provoke {name!r}")
        return self.bench.faults[name]

    def at(self, position: float) -> object:
        return pytest.approx(position, abs=1.01 * self.info.resolution + 0.002)

    def landed_at(self, target: float) -> object:
        error = max(self.info.resolution, self.info.landing_error)
        return pytest.approx(target, abs=1.01 * error + 0.002)

    def watch(self) -> Iterator[AxisStatus]:
        deadline = self.bench.clock.now() + self.bench.timeout_s
        while self.bench.clock.now() < deadline:
            yield (status := self.axis.status())
            if not status.moving:
                return
            self.sleep(self.info.poll_interval_s)

    def go(self, target: float, speed: float | None = None) -> list[AxisStatus]:
        self.axis.start_move(target, speed)
        seen = list(self.watch())
        assert not seen[-1].moving
        assert seen[-1].position == self.landed_at(target)
        return seen

    def set_off(self) -> None:
        self.go(self.bench.near)
        self.axis.start_move(self.bench.far)
        self.sleep(1.0)

    def recover(self) -> None:
        self.axis.halt()
        self.axis.stop()
        self.axis.reconnect()

    def stands_still(self) -> None:
        if actual := self.bench.actual:
            before = actual()
            self.sleep(1.0)
            assert actual() == before

    def rests(self) -> float:
        """Checks that the axis is at rest and says so, and that it knows where."""
        self.stands_still()
        first = self.axis.status()
        self.sleep(max(self.info.poll_interval_s, 0.5))
        second = self.axis.status()
        assert not first.moving and not second.moving
        assert first.position == self.at(second.position)
        if self.bench.actual:
            assert first.position == self.at(self.bench.actual())
        return second.position


class AxisContract:
    """Subclass this as `TestSomething`, with a fixture `bench` that gives an `AxisBench`."""

    @pytest.fixture
    def run(self, bench: AxisBench) -> Iterator[_Run]:
        run = _Run(bench)
        try:
            run.info = run.axis.connect()
            yield run
        finally:
            with contextlib.suppress(InstrumentError):
                run.axis.stop()
            run.axis.close()

    def test_connects_without_moving(self, run: _Run) -> None:
        info = run.info
        assert info.identity and info.homed
        assert info.resolution > 0 and info.poll_interval_s > 0
        assert all(value is None or value > 0 for value in (info.top_speed, info.acceleration))
        assert info.limits is None or info.limits[0] < info.limits[1]
        before = run.rests()
        run.axis.close()
        run.axis.close()
        run.axis = run.build()
        assert run.axis.connect() == info
        assert run.rests() == run.at(before)

    def test_arrives_in_both_directions_and_on_the_spot(self, run: _Run) -> None:
        for target in (run.bench.far, run.bench.near, run.bench.near):
            run.go(target)
            assert run.rests() == run.landed_at(target)

    def test_is_moving_from_the_start_of_a_move(self, run: _Run) -> None:
        run.go(run.bench.near)
        seen = run.go(run.bench.far)
        assert seen[0].moving
        if run.info.reports_in_motion:
            way = [s.position for s in seen]
            positions = [at for at in way if abs(at - run.bench.far) >= run.info.overshoot]
            assert positions == sorted(positions, reverse=run.bench.far < run.bench.near)
            assert len(set(positions)) > 3

    def test_obeys_a_speed_for_that_move_only(self, run: _Run) -> None:
        if not run.info.sets_speed:
            pytest.skip("the driver sets no speed")
        bench, now = run.bench, run.bench.clock.now
        run.go(bench.near)
        started = now()
        run.go(bench.far)
        full_s, started = now() - started, now()
        run.go(bench.near, abs(bench.far - bench.near) / (2 * full_s))
        slow_s, started = now() - started, now()
        run.go(bench.far)
        assert 1.8 * full_s < slow_s < 3 * full_s
        assert now() - started < 1.3 * full_s

    @pytest.mark.parametrize("target", [math.nan, math.inf])
    def test_refuses_a_target_that_is_no_number(self, run: _Run, target: float) -> None:
        before = run.rests()
        with pytest.raises(InstrumentError):
            run.axis.start_move(target)
        assert run.rests() == run.at(before)

    def test_homes(self, run: _Run) -> None:
        if not (run.info.can_home and run.bench.may_home):
            pytest.skip("no homing")
        run.go(run.bench.far)
        run.axis.home(run.bench.timeout_s)
        assert not run.axis.status().moving
        run.go(run.bench.near)

    def test_stop_at_rest_changes_nothing(self, run: _Run) -> None:
        run.go(run.bench.far)
        run.axis.stop()
        run.recover()
        assert run.rests() == run.landed_at(run.bench.far)
        run.go(run.bench.near)

    @pytest.mark.parametrize("after_s", [0.0, 1.0])
    def test_stop_ends_a_move_and_keeps_the_position(self, run: _Run, after_s: float) -> None:
        run.go(run.bench.near)
        run.axis.start_move(run.bench.far)
        run.sleep(after_s)
        run.axis.stop()
        assert run.rests() != run.at(run.bench.far)
        run.go(run.bench.near)

    def test_halt_alone_stops_the_axis_and_bars_all_else(self, run: _Run) -> None:
        run.set_off()
        run.traffic.clear()
        run.axis.halt()
        assert "<" not in run.traffic
        for call in (run.axis.status, lambda: run.axis.start_move(run.bench.near)):
            with pytest.raises(Halted):
                call()
        run.sleep(5.0)
        run.stands_still()
        run.axis.stop()
        assert run.rests() != run.at(run.bench.far)
        run.go(run.bench.near)

    def test_halt_breaks_into_an_exchange(self, run: _Run) -> None:
        run.set_off()
        if not run.traffic:
            pytest.skip("the driver keeps no wire log")
        run.after_sending.append(run.axis.halt)
        with pytest.raises(Halted):
            run.axis.status()
        run.axis.stop()
        assert run.rests() != run.at(run.bench.far)

    def test_the_next_run_can_stop_a_move_that_was_left_behind(self, run: _Run) -> None:
        run.set_off()
        run.axis.close()
        run.axis = run.build()
        run.axis.connect()
        if not run.axis.status().moving:
            run.stands_still()
        run.axis.stop()
        run.rests()

    @pytest.mark.parametrize("call", ["start_move", "status"])
    @pytest.mark.parametrize("fault", WIRE_FAULTS)
    def test_recovers_from_a_spoilt_reply(self, run: _Run, fault: str, call: str) -> None:
        provoke = run.fault(fault)
        for _ in range(4):
            run.go(run.bench.near)
            try:
                if call == "start_move":
                    provoke()
                run.axis.start_move(run.bench.far)
                if call == "status":
                    provoke()
                run.axis.status()
            except LinkError:
                run.recover()
            else:
                run.axis.stop()
            # A late reply would show here, as a position that the axis has left.
            run.rests()

    @pytest.mark.parametrize("fault", WIRE_FAULTS)
    def test_stops_through_a_spoilt_reply(self, run: _Run, fault: str) -> None:
        provoke = run.fault(fault)
        for _ in range(4):
            run.set_off()
            provoke()
            run.axis.stop()
            assert run.rests() != run.at(run.bench.far)

    def test_noise_during_connect_gives_no_wrong_facts(self, run: _Run) -> None:
        provoke = run.fault("garbled")
        for sent_before in list(range(12)) * 3:
            run.axis.close()
            run.axis = run.build()
            run.after_sending[:] = [provoke, *[lambda: None] * sent_before]
            with contextlib.suppress(LinkError):
                assert run.axis.connect() == run.info
        run.after_sending.clear()

    @pytest.mark.parametrize("fault", ["stall", "limit"])
    def test_a_failed_move_is_never_an_arrival(self, run: _Run, fault: str) -> None:
        provoke = run.fault(fault)
        run.set_off()
        provoke()
        with contextlib.suppress(MotionFault):
            assert list(run.watch())[-1].position != run.at(run.bench.far)
        run.axis.halt()
        run.axis.stop()
        run.stands_still()

    @pytest.mark.parametrize("noticed_by", ["status", "stop"])
    def test_a_restart_voids_the_position_until_homing(self, run: _Run, noticed_by: str) -> None:
        provoke = run.fault("reboot")
        run.set_off()
        provoke()
        if noticed_by == "stop":
            run.axis.stop()
        with pytest.raises(PositionLost):
            try:
                list(run.watch())
            except LinkError:
                run.recover()
        run.axis.stop()
        for call in (run.axis.status, run.axis.reconnect, lambda: run.axis.start_move(0.0)):
            with pytest.raises(PositionLost):
                call()
        if run.info.can_home and run.bench.may_home:
            run.axis.home(run.bench.timeout_s)
            run.go(run.bench.near)
