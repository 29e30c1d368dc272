"""Runs and patterns to make reports of."""

import contextlib
import html
import re

import numpy as np

import station
from station.model.result import BudgetTerm
from station.report import write_report
from station_drivers import InstrumentError
from tests.dry_runs import FAST, dry_chamber

QUICK = FAST | {"vna.points": 5}
BUDGET = (
    BudgetTerm("noise", "measured", 0.02341, "From the fit."),
    BudgetTerm("drift", "measured", 1e-5),
    BudgetTerm("cable", "not covered", None, "Set vna.antenna_port."),
)
STALLED = {"simulation.faults": [{"kind": "stall", "at_s": 1.5}]}


def stored_run(folder, job="align", settings=()):
    """The folder of a dry run, however it ended."""
    with dry_chamber(folder, QUICK | dict(settings)) as chamber:
        with contextlib.suppress(InstrumentError):
            chamber.perform(job)
        return chamber.last.run


def point_source(x_mm, y_mm, angles_deg=range(-180, 180, 2), beam_deg=0.0):
    """In the far field at 5 GHz."""
    angles = np.radians(angles_deg)
    level = 0.01 + np.maximum(np.cos(angles - np.radians(beam_deg)), 0) ** 4
    path_mm = x_mm * np.cos(angles) + y_mm * np.sin(angles)
    return station.Pattern(angles_deg, 5e9, level * np.exp(2j * np.pi * path_mm / 59.9585))


def words_of(page):
    """What a reader sees of a page's HTML, plots aside."""
    body = re.sub(r"<[^>]*>", " ", page.partition("</head>")[2].partition("<script")[0] or page)
    return " ".join(html.unescape(body).split())


def report_words(run):
    return words_of(write_report(run).read_text(encoding="utf-8"))
