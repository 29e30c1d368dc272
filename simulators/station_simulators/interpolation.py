"""Smooth interpolation as weights, so that one stencil serves many rows of data."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def stencil(nodes: Reals, places: Reals) -> tuple[NDArray[np.intp], Reals]:
    """Indices into the ascending `nodes`, and their weights, both [neighbour, place].

    Between two nodes the parabola through the left three fades into that through the right
    three, which keeps the slope continuous on uneven nodes. Beyond the ends, the end holds.
    """
    places = np.clip(places, nodes[0], nodes[-1])
    width = min(len(nodes), 4)
    if width == 1:
        return np.zeros((1, len(places)), np.intp), np.ones((1, len(places)))
    left = np.clip(np.searchsorted(nodes, places) - 1, 0, len(nodes) - 2)
    first = np.clip(left - 1, 0, len(nodes) - width)
    fraction = (places - nodes[left]) / (nodes[left + 1] - nodes[left])
    order = min(width, 3)
    weights = np.zeros((width, len(places)))
    for start, share in ((left - 1, 1 - fraction), (left, fraction)):
        members = np.clip(start, 0, len(nodes) - order) + np.arange(order)[:, None]
        for index, member in enumerate(members):
            others = nodes[np.delete(members, index, axis=0)]
            lagrange = np.prod((places - others) / (nodes[member] - others), axis=0)
            weights[member - first, np.arange(len(places))] += share * lagrange
    return first + np.arange(width)[:, None], weights
