import json

import numpy as np
import pytest

from station import PhaseCenter, find_phase_center
from tests.analysis.antennas import horn, measure

PROMISED = {
    *("x_mm", "y_mm", "axial_mm", "lateral_mm", "magnitude_mm", "direction_deg"),
    *("u_x_mm", "u_y_mm", "beam_deg", "sector_deg", "frequency_hz", "method"),
    *("warnings", "by_frequency"),
}


@pytest.fixture(scope="module")
def result():
    pattern = measure(horn(), np.arange(-40, 41, 2), np.linspace(4.5e9, 5.5e9, 31), at_mm=20j)
    return find_phase_center(pattern, range_m=3, gate="auto", band_hz=(4.6e9, 5.4e9))


def test_every_row_has_the_promised_keys(result):
    plain = result.to_dict()
    assert plain.keys() >= PROMISED
    assert plain["by_frequency"][0].keys() == plain.keys()


def test_a_result_survives_strict_json(result):
    assert (
        PhaseCenter.from_dict(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == result
    )


def test_a_result_stored_by_another_version_is_read(result):
    plain = {key: value for key, value in result.to_dict().items() if key in PROMISED}
    read = PhaseCenter.from_dict(plain | {"added_later": 1})
    assert (read.x_mm, read.gate_ns) == (result.x_mm, None)


def test_a_result_draws_itself_in_a_notebook(result):
    assert result._repr_html_().count("data:image/svg") == 2
