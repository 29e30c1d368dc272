"""Acceptance tests as a pytest suite, with the `chamber` fixture.

pytest examples/test_antenna.py                               # simulated
pytest examples/test_antenna.py --station-rig=chamber.toml    # the real rig
"""

import pytest

from station.acceptance import run_plan


@pytest.fixture(scope="module")
def alignment(chamber):
    return chamber.align()


def test_the_antenna_can_be_centered(alignment):
    assert alignment.converged, alignment.message


@pytest.mark.usefixtures("alignment")
def test_the_beam_is_as_specified(chamber):
    limits = {"beamwidth_deg": {"min": 25, "max": 35}, "beam_deg": {"min": -2, "max": 2}}
    acceptance = run_plan({"step": [{"action": "measure", "limits": limits}]}, chamber)
    assert acceptance.passed, acceptance.checks
