"""The vector field on the sphere, against the single cuts and against first principles."""

import numpy as np
import pytest

from station_simulators import antenna, vector
from station_simulators.source import Radiation, Source

BAND, AT_HZ = (4.5e9, 5.5e9, 11), np.array([5e9])
ANGLES = np.radians(np.arange(-40.0, 41, 5))


def field(name, toward):
    source = vector.built_in(name, BAND, 5e9, None)
    return vector.VectorRadiation(source, AT_HZ).field(toward, np.zeros(3), None)


@pytest.mark.parametrize("name", ["horn-e", "horn-h"])
def test_the_cut_at_no_roll_has_the_level_of_its_plane(name):
    found = field(name, np.array([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]))
    plane = np.abs(Radiation(Source(antenna.built_in(name)), AT_HZ).at_probe(ANGLES, 0j, None))
    assert np.linalg.norm(found, axis=0) == pytest.approx(
        plane / plane[ANGLES.size // 2], abs=0.005
    )


def test_the_field_lies_across_its_ray():
    toward = np.random.default_rng(1).normal(size=(3, 50))
    toward /= np.linalg.norm(toward, axis=0)
    assert np.abs(np.sum(field("circular", toward) * toward, axis=0)).max() < 1e-12


def test_the_circular_antenna_is_right_handed_on_its_boresight():
    _, along_y, along_z = field("circular", np.array([[1.0], [0], [0]]))[:, 0]
    assert along_z / along_y == pytest.approx(-1j)
