"""Adds up polynomials on squares, as their exact means over a picture's pixels."""

import numpy as np

from . import _basis
from ._arrays import Floats, Integers

# The number of terms to hold at once, which bounds the memory.
BATCH_TERMS = 1 << 21


def add_squares(image: Floats, polynomials: Floats, starts: Floats, sides: Floats) -> None:
    """`polynomials` is indexed [square, x, y]. `starts` and the common `sides` are in pixels."""
    reach = np.minimum(np.ceil(sides).astype(np.int64) + 1, image.shape)
    at_once = max(BATCH_TERMS // int(reach.prod() * polynomials.shape[1]), 1)
    for first in range(0, len(polynomials), at_once):
        batch = slice(first, first + at_once)
        (columns, across), (rows, up) = (
            _weights(polynomials.shape[1], starts[batch, k], sides[k], reach[k], image.shape[k])
            for k in (0, 1)
        )
        terms = across @ polynomials[batch] @ up.transpose(0, 2, 1)
        np.add.at(image, (columns[:, :, None], rows[:, None, :]), terms)


def _weights(n: int, starts: Floats, side: float, reach: int, pixels: int) -> tuple[Integers, Floats]:
    """Along one axis: `reach` pixels for each square, and the mean of each basis polynomial over each."""
    first = np.clip(np.floor(starts), 0, pixels - reach).astype(np.int64)
    edges = first[:, None] + np.arange(reach + 1)
    within = np.clip((edges - starts[:, None]) / side, 0, 1)
    return edges[:, :-1], side * _basis.integrals(n, within[:, :-1], within[:, 1:])
