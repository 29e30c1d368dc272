"""Scan an antenna of known gain, and store what turns S21 into gain."""

import math
from pathlib import Path

import numpy as np

from station.analysis.peak import peak_levels
from station.jobs.calibration import Calibration, level_settings
from station.jobs.gain_table import GainTable
from station.jobs.job import Job
from station.model.estimate import Flag
from station.model.summary import Ending
from station.model.units import format_frequency
from station.runs.store import timestamp

#: Noise of this many dB in each of two scans uses up a tenth of a dB.
_NOISY_DB = 0.035


def calibrate(job: Job, reference: GainTable, out: Path, *, dry_run: bool) -> None:
    """The reference is scanned, not only pointed, so its aim and its place do not matter."""
    swept_hz = job.rig.receiver.setup.frequencies_hz
    with job.step():
        known_dbi = reference.at(swept_hz)
        # A gate of the scan's own choosing would not be that of the patterns to come.
        result = job.measure(one_cut=True, gate=job.config.analysis_options().gate)
        peaks = peak_levels(result)
        lost = np.isnan(peaks.level_db)
        if not result.trusted or Flag.FEATURELESS in result.flags or lost.all():
            message = f"The scan of the reference cannot be trusted, so {out} was not written."
            job.ending = Ending("untrusted", " ".join([message, *result.warnings]))
            return
        if lost.any():
            job.context.notice(
                f"{lost.sum()} frequencies, the first at {format_frequency(swept_hz[lost][0])}, "
                "show no clear peak or lie at an end of a gated sweep. They will give no gain.",
                warning=True,
            )
        if (worst_db := peaks.u_db[~lost].max()) > _NOISY_DB:
            job.context.notice(
                f"Noise leaves the calibration uncertain by up to {worst_db:.2f} dB. A narrower IF "
                "bandwidth or more power would help.",
                warning=True,
            )
        calibration = Calibration(
            created=timestamp(),
            run=str(job.folder),
            reference=str(reference.path),
            settings=level_settings(job, dry_run),
            frequencies_hz=swept_hz.tolist(),
            offset_db=[None if math.isnan(db) else db for db in known_dbi - peaks.level_db],
            u_db=peaks.u_db.tolist(),
        )
        job.add_fact("calibration", calibration.model_dump())
        if out.exists():
            job.context.notice(f"This replaces the earlier calibration in {out}.", warning=True)
        calibration.write(out)
    job.ending = Ending("measured", "Calibrated.", calibration=str(out.absolute()))
