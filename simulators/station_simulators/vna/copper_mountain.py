"""Copper Mountain's S2VNA or S4VNA program: an ENA that does not tell its sweep time."""

from collections.abc import Mapping
from typing import Any, ClassVar

from station_simulators.signal import Signal
from station_simulators.vna.channel import Model, steps
from station_simulators.vna.keysight_ena import EnaSimulator
from station_simulators.vna.parser import Call, CommandError
from station_simulators.wire import Wire


class CopperMountainSimulator(EnaSimulator):
    """Like the older program it refuses binary on its socket, unless that is in the options."""

    models: ClassVar[Mapping[str, Model]] = {
        "C4420": Model(
            identity="CMT, C4420, SIMULATED, 25.3.1/2",
            range_hz=(100e3, 20e9),
            points=range(2, 200_002),
            bandwidths_hz=steps((1, 1.5, 2, 3, 5, 7), 1, 1e6),
        )
    }
    plus = ""
    block_digits = 8
    in_complex_data = ("math", "gate", "delay", "time_domain")

    def __init__(self, wire: Wire, signal: Signal, options: Mapping[str, Any]) -> None:
        self._offers_binary = bool(options.get("binary"))
        super().__init__(wire, signal, options)

    def _define_model(self) -> None:
        self.on("DISPlay:SPLit", lambda call: None)

    def _unsized_format(self, call: Call) -> str:
        kind = super()._unsized_format(call)
        if kind != "ASC" and not self._offers_binary:
            raise CommandError(-221)
        return kind
