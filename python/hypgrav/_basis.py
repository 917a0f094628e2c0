"""Tensor-product polynomials on the unit cell, given by their values at equispaced points.

Arrays of values are indexed [element, x, y, (z), component].
"""

import numpy as np

from ._arrays import Floats


def lagrange_weights(degree: int, x: Floats) -> Floats:
    """The value of each Lagrange polynomial at `x`, along a new last axis."""
    weights = np.ones((*x.shape, degree + 1))
    for i in range(degree + 1):
        for j in range(degree + 1):
            if j != i:
                weights[..., i] *= (x * degree - j) / (i - j)
    return weights


def evaluate(values: Floats, local: Floats) -> Floats:
    """Each polynomial at its own point, a row of `local`."""
    degree = values.shape[1] - 1
    for x in local.T:
        values = np.einsum("pi...,pi->p...", values, lagrange_weights(degree, x))
    return values


def integrals(n: int, starts: Floats, ends: Floats) -> Floats:
    """The integral of each of `n` Lagrange polynomials over each interval, along a new last axis."""
    nodes, weights = np.polynomial.legendre.leggauss((n + 1) // 2)
    lengths = (ends - starts)[..., None]
    values = lagrange_weights(n - 1, starts[..., None] + lengths * (nodes + 1) / 2)
    return np.asarray(lengths * np.einsum("...qi,q->...i", values, weights / 2))


def cell_averages(values: Floats, cells: int) -> Floats:
    """The exact means over `cells` equal cells along each side of each element."""
    edges = np.linspace(0, 1, cells + 1)
    means = cells * integrals(values.shape[1], edges[:-1], edges[1:])
    for axis in range(1, values.ndim - 1):
        values = np.moveaxis(np.tensordot(means, values, axes=(1, axis)), 0, axis)
    return values


def at_nodes(values: Floats) -> tuple[Floats, Floats]:
    """The values at the solver's own Lobatto nodes, and each node's share of an element."""
    degree = values.shape[1] - 1
    legendre = np.polynomial.Legendre.basis(degree)
    nodes = np.concatenate([[-1.0], legendre.deriv().roots().real, [1.0]])
    weights = 1 / (degree * (degree + 1) * legendre(nodes) ** 2)
    interpolation = lagrange_weights(degree, (nodes + 1) / 2)
    shares = np.ones(())
    for axis in range(1, values.ndim - 1):
        values = np.moveaxis(np.tensordot(interpolation, values, axes=(1, axis)), 0, axis)
        shares = np.multiply.outer(shares, weights)
    return values, shares[..., None]
