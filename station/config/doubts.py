"""Settings that are allowed, but more likely a slip than meant."""

from collections.abc import Iterator

from station.config.model import Config

_LONGEST_USUAL_RANGE_M = 200


def doubts(config: Config) -> Iterator[str]:
    range_m = config.chamber.range_m
    if range_m is None:
        yield (
            "chamber.range_m is not set, so the probe counts as infinitely far. Give its "
            "distance from the table's axis."
        )
    elif range_m > _LONGEST_USUAL_RANGE_M:
        yield f"chamber.range_m puts the probe {range_m:g} m away. Check that it is in metres."
    low, high = config.turntable.limits_deg
    sector_deg = config.analysis_options().fixed_sector_deg
    if sector_deg and high - low < 2 * sector_deg:
        yield f"turntable.limits_deg cannot hold a sector of ±{sector_deg:g}°. Narrow the sector."
