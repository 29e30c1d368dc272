"""What every part of a running job shares: time, the events and the supervisor."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypeVar

from station.hardware.events import Events, Notice, Progress
from station.hardware.interlock import Interlock
from station.hardware.supervisor import Supervisor
from station_drivers import Clock, InstrumentError, LinkError

T = TypeVar("T")

MOST_TRIES = 4
_SLICE_S = 0.25


class Context:
    def __init__(self, clock: Clock, events: Events, supervisor: Supervisor) -> None:
        self.clock = clock
        self.events = events
        self.supervisor = supervisor
        #: When each port was last polled, since its axes share the controller's limit.
        self.polled_s: dict[str, float] = {}
        #: Goes before a prompt to turn an axis by hand, as in "7 of 16: ".
        self.counter = ""
        self.restart()

    @property
    def interlock(self) -> Interlock:
        return self.supervisor.interlock

    def restart(self, elapsed_s: float = 0.0) -> None:
        """Begin a run's timekeeping; a resumed run goes on from `elapsed_s`."""
        self._origin = self.clock.now() - elapsed_s
        self._spent: dict[str, float] = defaultdict(float)
        if elapsed_s:
            self._spent["before resuming"] = elapsed_s
        self._activity, self._since_s = "setting up", elapsed_s
        self._label, self._expected_end_s = self._activity, elapsed_s

    def now(self) -> float:
        return self.run_time(self.clock.now())

    def run_time(self, clock_s: float) -> float:
        return clock_s - self._origin

    def sleep(self, seconds: float) -> None:
        end = self.clock.now() + seconds
        self.interlock.check()
        while (left := end - self.clock.now()) > 1e-9:
            self.clock.sleep(min(left, _SLICE_S))
            self.interlock.check()

    def notice(self, text: str, *, warning: bool = False) -> None:
        self.events.emit(Notice(text, warning))

    @contextlib.contextmanager
    def spending(self, activity: str) -> Iterator[None]:
        outer = self._activity
        self._switch(activity)
        try:
            yield
        finally:
            self._switch(outer)

    def time_spent_s(self) -> dict[str, float]:
        self._switch(self._activity)
        return {name: seconds for name, seconds in self._spent.items() if seconds > 0}

    def expect(self, label: str, left_s: float) -> None:
        self._label, self._expected_end_s = label, self.now() + left_s
        self.show_progress()

    def show_progress(self) -> None:
        now = self.now()
        self.events.show(Progress(self._label, now, max(self._expected_end_s - now, 0.0)))

    def retrying(self, action: Callable[[], T], recover: Callable[[], None]) -> T:
        """Repeat an action that is safe to repeat, getting back in step after each link fault."""
        failure: LinkError | None = None
        for tries_left in reversed(range(MOST_TRIES)):
            self.interlock.check()
            try:
                if failure is not None:
                    with self.spending("recovering"):
                        recover()
                value = action()
            except LinkError as error:
                failure = failure or error
                if not tries_left:
                    break
            else:
                if failure is not None:
                    self.notice(f"Recovered from a link fault: {failure}", warning=True)
                return value
        raise InstrumentError(f"{failure} Gave up after {MOST_TRIES} tries.") from failure

    def _switch(self, activity: str) -> None:
        now = self.now()
        self._spent[self._activity] += now - self._since_s
        self._activity, self._since_s = activity, now
