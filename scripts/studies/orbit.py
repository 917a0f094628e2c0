"""Follows two equal stars that go round the z axis."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import hypgrav

# Thinner gas, as a share of the peak density, belongs to neither star.
LEAST_DENSITY = 0.05


class Orbit(NamedTuple):
    separations: NDArray[np.float64]
    turns: float


def separation(snapshot: hypgrav.Snapshot) -> complex:
    """From one star's centre of mass to the other's, as x + iy."""
    count = snapshot.degree + 1
    offsets = (np.array(list(np.ndindex(*[count] * snapshot.dimension))) + 0.5) / count
    centres = snapshot.corners[:, None] + snapshot.sides[:, None, None] * offsets
    places = centres[..., 0] + 1j * centres[..., 1]
    density = snapshot.cell_averages("rho", count).reshape(places.shape)
    is_in_star = density > LEAST_DENSITY * density.max()
    masses = density * is_in_star * snapshot.sides[:, None] ** snapshot.dimension

    is_near_peak = (places * places.flat[density.argmax()].conjugate()).real > 0
    first, second = (np.average(places, weights=masses * side) for side in (is_near_peak, ~is_near_peak))
    return complex(first - second)


def follow_binary(snapshots: Iterable[hypgrav.Snapshot]) -> Orbit:
    """The stars must turn anticlockwise, by less than half an orbit between snapshots."""
    separations = np.array([separation(snapshot) for snapshot in snapshots])
    # The two are alike, so an angle is known only up to π.
    angles = np.diff(np.angle(separations)) % np.pi
    return Orbit(np.abs(separations), float(angles.sum() / (2 * np.pi)))
