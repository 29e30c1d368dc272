"""The life of a session with an analyzer: connect, change, check, put back."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from station_drivers.errors import InstrumentError, LinkError, SettingsError
from station_drivers.protocols import SweepSetup, Trace
from station_drivers.settings import VnaSettings
from station_drivers.visa_link import NoReply
from station_drivers.vna import replies, stimulus
from station_drivers.vna.identity import driver_for
from station_drivers.vna.parameter import Parameter, parse
from station_drivers.vna.plan import Link, Plan, ask, same

# A sweep may take this many times its estimate: four driven ports, and a margin.
_SLOWEST = 8
# Retrace, band switching and redrawing, which no reported sweep time includes; for each sweep.
_MOST_DEAD_TIME_S = 0.5
RF_WAS_OFF = "The analyzer's RF output was off. It is on for this run."

LinkT = TypeVar("LinkT", bound=Link)


class VnaSession(ABC, Generic[LinkT]):
    name: ClassVar[str]
    identity_query: ClassVar[str] = "*IDN?"

    def __init__(self, settings: VnaSettings, link: LinkT) -> None:
        self.settings = settings
        self.link = link
        self.identity = ""
        self._sweep_timeout_s = settings.timeout_s
        self._applied: Plan | None = None
        self._state: dict[str, str] = {}
        self._frequencies = 0
        #: The reflection that comes with each sweep, such as "S22".
        self._reflection: str | None = None
        #: The probe's second port, if the driver can read it.
        self._cross: str | None = None

    @property
    def _further(self) -> dict[str, str]:
        """The parameters that each sweep brings besides the main one, by their channel's name."""
        named = {"cross": self._cross, "reflection": self._reflection}
        return {channel: parameter for channel, parameter in named.items() if parameter}

    @cached_property
    def parameter(self) -> Parameter:
        parameter = parse(self.settings.parameter)
        assert parameter, "checked_options refuses any other"
        return parameter

    def connect(self) -> str:
        self.link.open()
        identity = self._identify()
        if (driver := driver_for(identity)) not in (None, self.name):
            raise self._other_driver(identity, driver)
        self.identity = identity
        return identity

    def configure(self) -> SweepSetup:
        if self._applied:
            self.restore()
        if not self.identity:
            self.connect()
        plan = Plan(self.link)
        try:
            return self._configure(plan)
        except NoReply as error:
            if error.query:
                self._raise_if_refused(error.query, plan)
            raise

    def _configure(self, plan: Plan) -> SweepSetup:
        self._settle()
        self._choose_reflection(plan)
        self._plan(plan)
        # Shows that the last reply was the last one owed, before anything rests on it.
        self._confirm_identity()
        self._settle()
        self.settings.keep_undo(tuple(plan.undo))
        self._applied = plan
        for message in plan.messages:
            self.link.write(message)
            self._check_accepted(message, plan)
        setup = self._describe(plan)
        axis_hz = stimulus.distinct_frequencies(setup.frequencies_hz, self.link.label)
        setup = replace(setup, frequencies_hz=axis_hz, undo=tuple(plan.undo))
        self._state = {query: ask(self.link, query) for query in plan.watched}
        self._sweep_timeout_s = 2 * setup.sweep_time_s + self.settings.timeout_s
        self._frequencies = len(axis_hz)
        plan.warnings += stimulus.departures(self.settings, setup)
        if self.parameter.is_reflection:
            plan.warnings.append(
                f"{self.parameter.text} is a reflection, which shows no pattern unless the antenna "
                "feeds that receiver directly. Otherwise measure a transmission, such as S21."
            )
        if stimulus.sets_stimulus(self.settings) and plan.found_hz:
            plan.warnings += stimulus.extrapolation(setup, *plan.found_hz)
        return replace(setup, warnings=tuple(plan.warnings))

    def sweep(self) -> Trace:
        if not self._frequencies:
            raise InstrumentError(f"{self.link.label} is not configured for sweeps.")
        started_s = self.link.clock.now()
        self._trigger()
        finished_s = self.link.clock.now()
        values, *more = (stimulus.merged(trace, self._frequencies) for trace in self._fetch_all())
        return Trace(values, started_s, finished_s, dict(zip(self._further, more, strict=True)))

    def reconnect(self) -> None:
        self._reopen()
        self._settle()
        for query, expected in self._state.items():
            if (reply := ask(self.link, query)) != expected:
                self._frequencies = 0
                raise InstrumentError(
                    f"{self.link.label} is no longer set up for this run: {query} gives "
                    f"{reply[:60]!r}, not {expected[:60]!r}. It was restarted, preset or changed "
                    "by hand. Set it up as it was, then resume the run."
                )

    def restore(self, earlier: Sequence[str] = ()) -> None:
        self._frequencies, self._state = 0, {}
        plan = self._applied or Plan(self.link)
        if not plan.undo and not earlier:
            return
        try:
            differing = self._put_back(plan, earlier)
        except LinkError:
            # Every one of these messages can safely be sent twice.
            differing = self._put_back(plan, earlier)
        self._applied = None
        if differing:
            raise InstrumentError(
                f"{self.link.label} did not take back these settings: {', '.join(differing)}. "
                "Check them on its panel."
            )

    def close(self) -> None:
        self.link.close()

    @abstractmethod
    def _plan(self, plan: Plan) -> None:
        """Read the user's settings and say what is to change, without changing it."""

    @abstractmethod
    def _check_accepted(self, message: str, plan: Plan) -> None: ...

    @abstractmethod
    def _describe(self, plan: Plan) -> SweepSetup:
        """Try a sweep and read back what is in force, with a frequency for every point."""

    @abstractmethod
    def _trigger(self) -> None:
        """Start a fresh sweep and wait for its end."""

    @abstractmethod
    def _fetch(self) -> NDArray[np.complex128]: ...

    @abstractmethod
    def _settle(self) -> None:
        """Wait until all that was sent is done, and forget the errors so far."""

    def _fetch_all(self) -> list[NDArray[np.complex128]]:
        """The parameter's trace, then those of `_further`."""
        return [self._fetch()]

    def _why_no_reflection(self, port: int) -> str | None:
        return "this driver reads only one trace of a sweep"

    def _choose_reflection(self, plan: Plan) -> None:
        port, parameter = self.settings.antenna_port, self.parameter
        self._reflection = None if port is None else f"S{port}{port}"
        if port is None:
            return
        if port not in (parameter.receiver, parameter.source):
            self._drop_reflection(plan, f"{parameter.text} does not pass through that port")
        elif parameter.waves and port != parameter.source:
            self._drop_reflection(plan, f"for {parameter.text} the cable may bypass that port")
        elif parameter.is_reflection:
            self._drop_reflection(plan, f"{parameter.text} takes that port's receiver")
        elif reason := self._why_no_reflection(port):
            self._drop_reflection(plan, reason)

    def _drop_reflection(self, plan: Plan, reason: str) -> None:
        self._reflection = None
        plan.warnings.append(
            f"The reflection at port {self.settings.antenna_port} is not read, since {reason}."
        )

    def _raise_if_refused(self, query: str, plan: Plan) -> None:
        """Tell a query that the analyzer turns down, also in silence, from a lost reply."""
        with contextlib.suppress(LinkError):
            self._reopen()
            self._settle()
            try:
                self.link.query(query)
            except NoReply:
                self.link.open()
                self._check_accepted(query, plan)
        self.link.in_step = False

    def _source_turn(self, ports: int) -> int:
        """Which of a sweep's passes is ours, from 1. Ports are driven in rising order."""
        source = self.parameter.source
        if self._reflection and ports == 2 and (other := int(self._reflection[2])) != source:
            return 1 if source < other else 2
        return source

    def _put_back(self, plan: Plan, earlier: Sequence[str]) -> list[str]:
        if not self.link.in_step:
            self._reopen()
        for message in plan.undo:
            self.link.write(message)
        differing = [
            f"{query.removesuffix('?')} {value}"
            for query, value in plan.restored.items()
            if not same(ask(self.link, query, self._sweep_timeout_s), value)
        ]
        for message in earlier:
            self.link.write(message)
        self._settle()
        return differing

    def _reopen(self) -> None:
        if not self.identity:
            self.connect()
            return
        self.link.open()
        self._confirm_identity()

    def _identify(self) -> str:
        # A sweep that was cut off from its client may hold up the reply.
        identity = ask(self.link, self.identity_query, self._sweep_timeout_s)
        if identity.count(",") >= 2 and identity.isprintable():
            return identity
        if self.identity or not identity or not identity.isprintable():
            raise self.link.garbled(identity, "an identity")
        raise SettingsError(
            f"{self.link.label} answers {self.identity_query} with {identity[:60]!r}, as no "
            "network analyzer does. Check that this is the analyzer's address."
        )

    def _confirm_identity(self) -> None:
        identity = self._identify()
        if identity != self.identity:
            self.link.close()
            raise InstrumentError(
                f"{self.link.label} is now {identity!r}, not {self.identity!r}. "
                "Check the address and the cables."
            )

    def _number(self, query: str, least: float = -1e15) -> float:
        return replies.number(self.link, ask(self.link, query), least)

    def _count(self, query: str) -> int:
        return replies.count(self.link, ask(self.link, query))

    def _flag(self, query: str) -> bool:
        return replies.flag(self.link, ask(self.link, query))

    def _other_driver(self, identity: str, driver: str | None) -> SettingsError:
        return SettingsError(f'{self.link.label} is {identity!r}. Set driver = "{driver}".')

    def _refused(self, message: str, reason: str) -> SettingsError:
        return SettingsError(
            f"{self.link.label} refused {message!r}: {reason}. It is {self.identity!r}. Check that "
            "the driver suits it, and that it has the channel, the ports, the receivers and the "
            "ranges that the configuration asks for."
        )

    def _correction(self, plan: Plan, was_on: bool, is_on: bool, detail: str = "") -> str:
        if was_on and not is_on:
            plan.warnings.append(
                "The analyzer's error correction is switched off for this run, since its "
                "calibration does not cover the configured sweep or parameter."
            )
        return "off" if not is_on else f"on ({detail})" if detail else "on"

    def _timed_sweep_s(self, expected_s: float, idle_query: str, sweeps: int = 1) -> float:
        """How long the analyzer is busy with one trigger, the link's own delay left out."""
        now = self.link.clock.now
        self._sweep_timeout_s = (
            _SLOWEST * expected_s + sweeps * _MOST_DEAD_TIME_S + self.settings.timeout_s
        )
        round_trip_s = stimulus.shortest_s(lambda: self.link.query(idle_query), now)
        try:
            elapsed_s = stimulus.shortest_s(self._trigger, now)
        except NoReply:
            raise LinkError(
                f"{self.link.label} did not finish a sweep within {self._sweep_timeout_s:.3g} s. "
                "If it waits for an external trigger, turn that off. If it is that slow, raise "
                "vna.timeout_s."
            ) from None
        if elapsed_s < expected_s / _SLOWEST:
            raise InstrumentError(
                f"{self.link.label} called a sweep of {expected_s:.3g} s done after "
                f"{elapsed_s:.3g} s, so its data would be stale. Check that the channel is "
                "displayed and sweeps."
            )
        return max(elapsed_s - round_trip_s, min(expected_s, elapsed_s))
