"""A configuration with its `[simulation]` table checked, by the simulators' own model."""

from functools import partial

from station.config import Config, loading
from station_simulators.settings import SimulationSettings


class StationConfig(Config):
    simulation: SimulationSettings = SimulationSettings()


load_config = partial(loading.load_config, model=StationConfig)
checked_config = partial(loading.checked_config, model=StationConfig)
