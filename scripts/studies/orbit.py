"""Follows two equal stars that go round the z axis."""

import numpy as np

import hypgrav

# Thinner gas, as a share of the peak density, belongs to neither star.
LEAST_DENSITY = 0.05


def separation(snapshot: hypgrav.Snapshot) -> float:
    """Of their centres of mass."""
    count = snapshot.degree + 1
    offsets = (np.array(list(np.ndindex(*[count] * snapshot.dimension))) + 0.5) / count
    centres = snapshot.corners[:, None] + snapshot.sides[:, None, None] * offsets
    places = centres[..., 0] + 1j * centres[..., 1]
    density = snapshot.cell_averages("rho", count).reshape(places.shape)
    is_in_star = density > LEAST_DENSITY * density.max()
    masses = density * is_in_star * snapshot.sides[:, None] ** snapshot.dimension

    is_near_peak = (places * places.flat[density.argmax()].conjugate()).real > 0
    first, second = (np.average(places, weights=masses * side) for side in (is_near_peak, ~is_near_peak))
    return float(abs(first - second))
