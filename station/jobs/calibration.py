"""What turns S21 into realized gain on one range with one set of settings, and its file."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from station.analysis import Figure
from station.analysis.peak import Peaks
from station.jobs.gain_table import ROUNDING
from station.jobs.job import Job
from station.model.errors import InputError, StorageError
from station.model.pattern import FloatArray
from station.model.units import format_frequency

FORMAT_VERSION = 1
_KIND = "gain calibration"
_DRY_RUN = "--dry-run"


def level_settings(job: Job, dry_run: bool) -> dict[str, Any]:
    """Whatever may change the level that an antenna reads, as far as the station can see it."""
    config, receiver = job.config, job.rig.receiver
    vna_keys = {"parameter", "channel", "multiplier", "offset_hz"}
    gate = config.analysis_options().gate
    return {
        _DRY_RUN: dry_run,
        "the analyzer": receiver.identity,
        "the analyzer's correction": receiver.setup.correction,
        "vna.power_dbm": receiver.setup.power_dbm,
        "vna.if_bandwidth_hz": receiver.setup.if_bandwidth_hz,
        **{f"vna.{key}": value for key, value in config.vna.model_dump(include=vna_keys).items()},
        "chamber.range_m": config.chamber.range_m,
        "analysis.gate": list(gate) if isinstance(gate, tuple) else gate,
    }


class Gain(NamedTuple):
    """A calibration at the swept frequencies. NaN where it has no value."""

    #: What to add to 20 log|S21| of an antenna on the axis.
    offset_db: FloatArray
    u_db: FloatArray

    def figures(self, peaks: Peaks) -> list[Figure]:
        """The realized gain at each frequency. Its uncertainty is that of the two scans' noise."""
        reason = (
            "This scan or the calibration shows no clear peak at this frequency: it is outside "
            "the span, between the steps, in the noise, or at an end of a gated sweep."
        )
        gains = (peaks.level_db + self.offset_db).tolist()
        return [
            Figure(gain, u) if math.isfinite(gain) else Figure(None, None, reason)
            for gain, u in zip(gains, np.hypot(peaks.u_db, self.u_db).tolist(), strict=True)
        ]


class Calibration(BaseModel):
    """Field names are the file's keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: Literal["gain calibration"] = "gain calibration"
    version: int = FORMAT_VERSION
    created: str
    run: str
    reference: str
    settings: dict[str, Any]
    frequencies_hz: list[float]
    offset_db: list[float | None]
    u_db: list[float]

    @model_validator(mode="after")
    def _one_for_each_frequency(self) -> Self:
        if not 0 < len(self.frequencies_hz) == len(self.offset_db) == len(self.u_db):
            raise ValueError("its lists differ in length")
        return self

    def for_job(self, job: Job, dry_run: bool) -> Gain:
        """Refuses a rig whose settings or frequencies are not those that were calibrated."""
        remedy = "Go back to its settings, or run `station calibrate` again."
        changes = [
            f"{key} was {json.dumps(self.settings.get(key))} and is now {json.dumps(now)}"
            for key, now in level_settings(job, dry_run).items()
            if self.settings.get(key) != now
        ]
        if changes:
            raise InputError(
                f"The calibration was made with other settings: {'; '.join(changes)}. {remedy}"
            )
        known_hz, swept_hz = np.array(self.frequencies_hz), job.rig.receiver.setup.frequencies_hz
        rows = np.array([np.abs(known_hz - each).argmin() for each in swept_hz])
        # The ripple of cables and chamber between two of its frequencies is unknown.
        if (missing := swept_hz[np.abs(known_hz[rows] - swept_hz) > ROUNDING * swept_hz]).size:
            raise InputError(
                f"The calibration has {known_hz.size} points from {format_frequency(known_hz[0])} "
                f"to {format_frequency(known_hz[-1])}, and none at "
                f"{format_frequency(missing[0])}, which the analyzer now sweeps. {remedy}"
            )
        return Gain(np.array(self.offset_db, dtype=np.float64)[rows], np.array(self.u_db)[rows])

    def write(self, path: Path) -> None:
        """Renamed into place, so that a failure leaves the earlier calibration whole."""
        draft = path.with_name(f"{path.name}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(self.model_dump(), indent=1) + "\n", encoding="utf-8")
            draft.replace(path)
        except OSError as error:
            raise StorageError(
                f"{path} cannot be written: {error.strerror}. Check the folder and the free space."
            ) from None


def read_calibration(path: str | Path) -> Calibration:
    remedy = "Give a file that `station calibrate` has written."
    try:
        plain = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {remedy}") from None
    except ValueError:
        plain = None
    if not isinstance(plain, dict) or plain.get("kind") != _KIND:
        raise InputError(f"{path} is not a {_KIND}. {remedy}")
    if plain.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{path} is a {_KIND} of version {plain.get('version')!r}, and this station reads "
            f"version {FORMAT_VERSION}. Upgrade phase-center-station, or calibrate again."
        )
    try:
        return Calibration.model_validate(plain)
    except ValidationError as error:
        first = error.errors()[0]
        cause = ": ".join([*map(str, first["loc"][:1]), first["msg"]])
        raise InputError(f"{path} is damaged ({cause}). Calibrate again.") from None


def check_replaceable(path: Path, dry_run: bool) -> None:
    """Neither a slip such as `--out chamber.toml` nor a rehearsal may cost the user a file."""
    if os.path.exists(path):
        try:
            earlier = read_calibration(path)
        except InputError:
            raise InputError(
                f"{path} is not a {_KIND} that this station reads, so it is not replaced. Name "
                "another file."
            ) from None
        if dry_run and not earlier.settings.get(_DRY_RUN):
            raise InputError(
                f"{path} is the {_KIND} of a real range, so a dry run does not replace it. Name "
                "another file."
            )
    folder = next(each for each in path.absolute().parents if os.path.exists(each))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"No file can be written in {folder}. Name one in another folder.")
