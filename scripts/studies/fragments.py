"""Finds the separate dense clumps of a snapshot."""

from typing import NamedTuple

import numpy as np

import hypgrav

# Lighter clumps, as a share of the heaviest, are specks on the edge of another.
LEAST_MASS = 0.02


class Fragment(NamedTuple):
    mass: float
    peak_density: float
    centre: list[float]


def find_fragments(snapshot: hypgrav.Snapshot, critical_density: float) -> list[Fragment]:
    """Groups of touching dense elements, heaviest first.

    Dense is above the critical density, or above a tenth of the peak where that is less.
    """
    density = snapshot.cell_averages("rho").ravel()
    is_dense = density > min(critical_density, density.max() / 10)
    density, sides = density[is_dense], snapshot.sides[is_dense]
    centres = snapshot.corners[is_dense] + sides[:, None] / 2
    masses = density * sides**snapshot.dimension

    fragments = []
    free = np.arange(len(density))
    while len(free):
        members, free = [free[0]], free[1:]
        for member in members:  # which grows on the way
            gaps = np.abs(centres[free] - centres[member]).max(axis=1) - (sides[free] + sides[member]) / 2
            touches = gaps < sides.min() / 2
            members.extend(free[touches])
            free = free[~touches]
        centre = np.average(centres[members], axis=0, weights=masses[members])
        fragments.append(Fragment(masses[members].sum(), density[members].max(), centre.tolist()))
    fragments.sort(reverse=True)
    return [fragment for fragment in fragments if fragment.mass >= LEAST_MASS * fragments[0].mass]
