"""The station's configuration, validated before anything is opened."""

from station.config.loading import Overrides, load_config
from station.config.model import Config

__all__ = ["Config", "Overrides", "load_config"]
