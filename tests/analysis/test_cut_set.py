"""Directivity and polarization of fields whose figures are known in closed form."""

import numpy as np
import pytest

from station.analysis.cut_set import CutSetAnalysis
from station.model.measurement import CutSet
from station.model.options import AnalysisOptions


def analyzed(field, rolls=range(0, 180, 15), span=(-180, 180), **keywords):
    angles, rolls = np.arange(span[0], span[1] + 1.0), np.array(rolls, float)
    theta, phi = np.meshgrid(np.radians(angles), np.radians(rolls))
    values = np.stack(field(theta, phi), axis=1)[:, :, None] * np.exp(0.3j)
    noise = np.random.default_rng(0).normal(0, 1e-4, (*values.shape, 2)) @ [1, 1j]
    cuts = CutSet(rolls, angles, np.array([5e9]), values + noise, **keywords)
    return CutSetAnalysis(cuts.halves_joined(), AnalysisOptions())


def dipole(along_x, along_y=0.0, along_z=0.0):
    def field(theta, phi):
        outward = along_x * np.cos(phi) + along_y * np.sin(phi)
        sideways = along_y * np.cos(phi) - along_x * np.sin(phi)
        return outward * np.cos(theta) - along_z * np.sin(theta), sideways + 0 * theta

    return field


def huygens(along_y):
    def field(theta, phi):
        return np.array(dipole(1, along_y)(0 * theta, phi)) * (1 + np.cos(theta)) / 2

    return field


@pytest.mark.parametrize(
    ("field", "keywords", "directivity"),
    [
        (huygens(0), {}, 3),
        (huygens(1j), {"rolls": range(0, 360, 30), "span": (0, 180)}, 3),
        (huygens(0), {"span": (0, 360)}, 3),
        (dipole(0, 0, 1), {"coherent": False}, 1.5),
    ],
)
def test_directivity(field, keywords, directivity):
    found = analyzed(field, **keywords).of_whole(0)["directivity_dbi"]
    assert found.value == pytest.approx(10 * np.log10(directivity), abs=0.02)


@pytest.mark.parametrize(
    "keywords", [{"rolls": (0, 90)}, {"span": (-120, 120)}, {"span": (0, 180)}]
)
def test_less_than_a_sphere_gives_no_directivity(keywords):
    assert analyzed(huygens(0), **keywords).of_whole(0)["directivity_dbi"].value is None


@pytest.mark.parametrize(
    ("along_y", "name", "ratio_db", "cross_db"),
    [
        (-0.5j, "right-hand circular", 6.02, -9.54),
        (0.9j, "left-hand circular", 0.92, -25.58),
        (0.1j, "linear at 0° of roll", 20, -20),
    ],
)
def test_an_ellipse(along_y, name, ratio_db, cross_db):
    analysis = analyzed(huygens(along_y), rolls=(0, 60))
    figures = analysis.of_whole(0)
    assert {analysis.parts(index).name for index in (0, 1)} == {name}
    assert figures["axial_ratio_db"].value == pytest.approx(ratio_db, abs=0.02)
    assert figures["cross_polar_db"].value == pytest.approx(cross_db, abs=0.1)


def test_a_pure_slant_has_only_a_ceiling_on_its_cross_polar_level():
    analysis = analyzed(huygens(0.5), rolls=(0, 60))
    figures = analysis.of_whole(0)
    assert analysis.parts(1).name == "linear at 27° of roll"
    assert figures["axial_ratio_db"].value is figures["cross_polar_db"].value is None
    assert -75 < figures["cross_polar_db"].at_most < -60
