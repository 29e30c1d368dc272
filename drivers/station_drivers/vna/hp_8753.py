"""HP and Agilent 8753 and 8720 on GPIB. Not SCPI: one query a message, and OPC? comes first."""

import contextlib
import re
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from station_drivers.errors import LinkError, SettingsError
from station_drivers.links import Links
from station_drivers.protocols import SweepSetup
from station_drivers.settings import VnaSettings
from station_drivers.visa_link import NoReply, VisaLink
from station_drivers.vna import replies, stimulus
from station_drivers.vna.identity import driver_for, model_of
from station_drivers.vna.plan import Plan, ask
from station_drivers.vna.prologix import PrologixLink
from station_drivers.vna.scpi import PortOptions
from station_drivers.vna.session import RF_WAS_OFF, VnaSession

_PARAMETERS = ("S11", "S21", "S12", "S22")
_RATIOS: dict[tuple[str, ...], str] = {("b1", "a1"): "AR", ("b2", "a1"): "BR", ("b1", "b2"): "AB"}
_MEASUREMENTS = (*_PARAMETERS, *_RATIOS.values())
# Above any time in seconds that a transform shows, and below any model's frequencies.
_LEAST_HZ = 1e3
_SWEEP_TYPES = ("LINFREQ", "LOGFREQ", "LISFREQ", "CWTIME")
_POINTS = (3, 11, 51, 101, 201, 401, 801, 1601)
_SYNTAX_ERROR = 32


class HpOptions(PortOptions):
    #: Whether it knows SOUP, the RF switch; None assumes so of the E, ES and ET models.
    source_switch: bool | None = None
    #: With one of these, the resource is the adapter's serial port or socket.
    adapter: Literal["prologix", "ar488"] | None = None
    gpib_address: Annotated[int, Field(ge=1, le=30)] = 16
    baud_rate: Annotated[int, Field(ge=300, le=4_000_000)] = 115200


class Hp8753(VnaSession[VisaLink | PrologixLink]):
    name = "hp-8753"
    Options = HpOptions
    identity_query = "OUTPIDEN"

    def __init__(self, settings: VnaSettings, links: Links) -> None:
        super().__init__(settings, VisaLink(settings, links, model=self.name, ending=b";\n"))
        options = stimulus.checked_options(self.Options, settings, self.link.label, ratios=True)
        self.options = options
        if options.adapter:
            self.link = PrologixLink(
                settings,
                links,
                model=self.name,
                adapter=options.adapter,
                gpib_address=options.gpib_address,
                baud_rate=options.baud_rate,
                ending=b";",
            )
        elif unused := sorted(options.model_fields_set & {"gpib_address", "baud_rate"}):
            raise SettingsError(f"{self.link.label}: option {unused[0]} needs the option adapter.")
        self._mnemonic = _RATIOS.get(self.parameter.waves, settings.parameter)
        if self._mnemonic not in _MEASUREMENTS or settings.channel > 2:
            raise SettingsError(
                f"{self.link.label} has two ports, two channels and the ratios A/R, B/R and A/B, "
                f"so it cannot measure {settings.parameter} in channel {settings.channel}."
            )
        self._start = ""
        self._points = 0

    def connect(self) -> str:
        try:
            return super().connect()
        except NoReply:
            # Any other analyzer is silent on OUTPIDEN.
            with contextlib.suppress(LinkError):
                self.link.open()
                identity = ask(self.link, "*IDN?")
                if (driver := driver_for(identity)) not in (None, self.name):
                    raise self._other_driver(identity, driver) from None
            self.link.in_step = False
            raise

    def _why_no_reflection(self, port: int) -> str | None:
        return "an HP gives one trace at a time, which would take a third round trip for each sweep"

    def _plan(self, plan: Plan) -> None:
        settings = self.settings
        # Queries go to the active channel, and there is no asking which that is.
        self.link.write(f"CHAN{settings.channel}")
        plan.switch("HOLD", True, "HOLD", "CONT")
        if plan.flag("CORR"):
            plan.add([], ["CORRON"])
            plan.restored["CORR?"] = "1"
        shown = self._chosen(plan, _MEASUREMENTS, "an S-parameter or a ratio")
        plan.switch(self._mnemonic, True, self._mnemonic, shown)
        kind = self._chosen(plan, _SWEEP_TYPES, "a frequency sweep")
        if kind != "CWTIME" and replies.number(self.link, plan.found("STAR")) < _LEAST_HZ:
            raise SettingsError(
                f"{self.link.label} shows the time domain in channel {settings.channel}, and so "
                "gives times for its frequencies. Switch the transform off."
            )
        found = plan.span("STAR", "STOP", "POIN") if kind != "CWTIME" else None
        if stimulus.sets_stimulus(settings):
            if found is None or kind == "LISFREQ":
                raise self._needs("a linear frequency sweep")
            start_hz, stop_hz, points = stimulus.wanted_stimulus(
                settings, found, 3, self.link.label
            )
            if points != found[2]:
                points = next((legal for legal in _POINTS if legal >= points), _POINTS[-1])
            plan.switch("LINFREQ", True, "LINFREQ", kind)
            plan.set_together({"POIN": points, "STAR": start_hz, "STOP": stop_hz})
        plan.set("IFBW", settings.if_bandwidth_hz)
        plan.set("POWE", settings.power_dbm)
        has_switch = self.options.source_switch
        if has_switch is None:
            has_switch = bool(re.match(r"87\d\dE", model_of(self.identity)))
        if has_switch and plan.switch("SOUP", True, "SOUPON", "SOUPOFF"):
            plan.warnings.append(RF_WAS_OFF)
        averages = settings.averages or (plan.count("AVERFACT") if plan.flag("AVERO") else 1)
        plan.switch("AVERO", averages > 1, "AVEROON", "AVEROOFF")
        plan.set("AVERFACT", averages if averages > 1 else None)
        # Sent only once, so that a restart, which goes back to text, cannot pass unnoticed.
        plan.add(["FORM2"], [f"CHAN{settings.channel}"])

    def _describe(self, plan: Plan) -> SweepSetup:
        parameter = self._mnemonic
        if not self._flag(f"{parameter}?"):
            raise self._refused(parameter, "it needs an S-parameter test set")
        self._points = self._count("POIN?")
        averages = self._count("AVERFACT?") if self._flag("AVERO?") else 1
        self._start = f"AVERREST;OPC?;NUMG{averages}" if averages > 1 else "OPC?;SING"
        pass_s = self._number("SWET?", least=0)
        total_s = self._timed_sweep_s(pass_s * averages, "ESR?", averages)
        ports = self.options.driven_ports or stimulus.driven_ports(total_s, pass_s * averages, 2)
        return SweepSetup(
            frequencies_hz=replies.frequencies(self.link, self._axis_hz()),
            sweep_time_s=total_s,
            window=stimulus.window(total_s, pass_s, averages, ports, self.parameter.source),
            if_bandwidth_hz=self._number("IFBW?", least=1),
            power_dbm=self._number("POWE?"),
            averages=averages,
            correction=self._correction(plan, plan.flag("CORR"), self._flag("CORR?")),
        )

    def _axis_hz(self) -> NDArray[np.float64]:
        link, points = self.link, self._points
        if self._flag("LINFREQ?"):
            return np.linspace(self._number("STAR?"), self._number("STOP?"), points)
        if self._flag("CWTIME?"):
            return np.full(points, self._number("CWFREQ?"))
        # The limit test's results begin with each point's frequency.
        table = link.query_lines("OUTPLIML", points, self._transfer_timeout_s())
        if (again := link.query_lines("OUTPLIML", points, self._transfer_timeout_s())) != table:
            raise link.garbled(again, "the same frequencies again")
        return replies.text_numbers(link, table, 4 * points)[::4]

    def _trigger(self) -> None:
        if (reply := self.link.query(self._start, self._sweep_timeout_s)) != "1":
            raise self.link.garbled(reply, "the end of a sweep")

    def _fetch(self) -> NDArray[np.complex128]:
        link, points = self.link, self._points
        block = link.query_bytes(
            "OUTPDATA",
            lambda reply: hp_block_missing(link, reply, points),
            self._transfer_timeout_s(),
        )
        return replies.complex_values(link, np.frombuffer(block, ">f4", offset=4))

    def _transfer_timeout_s(self) -> float:
        return self.settings.timeout_s + 0.01 * self._points

    def _settle(self) -> None:
        replies.number(self.link, self.link.query("CLES;ESR?", self._sweep_timeout_s))

    def _check_accepted(self, message: str, plan: Plan) -> None:
        # Other errors, which include mere notices, show in the read-back.
        if int(replies.number(self.link, self.link.query("ESR?"))) & _SYNTAX_ERROR:
            raise self._refused(message, "a syntax error")

    def _chosen(self, plan: Plan, choices: tuple[str, ...], kind: str) -> str:
        for choice in choices:
            if plan.flag(choice):
                return choice
        raise self._needs(kind)

    def _needs(self, kind: str) -> SettingsError:
        return SettingsError(
            f"{self.link.label} is in a state that could not be put back. Choose {kind} on its "
            f"panel, in channel {self.settings.channel}."
        )


def hp_block_missing(source: replies.Source, reply: bytes | bytearray, points: int) -> int:
    """The block is "#A", a 16-bit count of bytes, and pairs of float32, with no line end."""
    header = b"#A" + (8 * points % 65536).to_bytes(2, "big")
    if not header.startswith(reply[:4]) or len(reply) > 4 + 8 * points:
        raise source.garbled(bytes(reply), f"a block of {points} points")
    return 4 + 8 * points - len(reply)
