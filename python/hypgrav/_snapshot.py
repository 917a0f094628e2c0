"""One snapshot: its mesh, and its solution wherever it is wanted."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _basis, _projection, _yt
from ._arrays import Floats, Integers
from ._stored import StoredSnapshot
from ._tree import Tree

# The number of stored points to hold at once while sampling, which bounds the memory.
BATCH_POINTS = 1 << 21


class Grid(NamedTuple):
    """Values at the centres of a uniform grid's cells, indexed [x, y, (z), (component)]."""

    axes: tuple[Floats, ...]
    values: Floats


class Profile(NamedTuple):
    """The mean of a field over the circle or sphere of each radius."""

    radii: Floats
    values: Floats


class Snapshot(StoredSnapshot):
    """The solution at one time: a polynomial of `degree` in each element.

    Where that rings, as beside a shock, all methods but `cell_averages` take the element's subcells instead.

    Fields are read on demand, and no file stays open. `fields` describes all but the passive `scalars`
    and the `sink_fields`.
    Points and vectors (`velocity`, `B`, `q`) have their components along their last axis.
    """

    def sample(self, field: str, points: ArrayLike) -> Floats:
        """Evaluate a field at points of shape (..., dimension), reading only the elements that hold them.

        Periodic directions wrap round. Other points outside the box give NaN.
        """
        given = np.asarray(points, dtype=np.float64)
        if given.shape[-1:] != (self.dimension,):
            raise ValueError(f"points must have shape (..., {self.dimension}), not {given.shape}")
        flat = given.reshape(-1, self.dimension)
        wraps = np.array(self.periodic) & ((flat < self.min) | (flat > self.max))
        flat = np.where(
            wraps, np.minimum(self.min + (flat - self.min) % (self.max - self.min), self.max), flat
        )
        inside = np.flatnonzero(((flat >= self.min) & (flat <= self.max)).all(axis=1))
        elements, local = self._tree.locate((flat[inside] - self.min) / self._root_side)

        order = np.argsort(elements)
        with self._open() as file:
            dataset = self._dataset(file, field)
            components = (self._components(field),) if dataset.ndim == 2 else ()
            values = np.full((len(flat), *(components or (1,))), np.nan)
            for batch in self._batches(order):
                needed, slots = np.unique(elements[batch], return_inverse=True)
                for chosen, shown, subcells in self._shown(file, field, needed):
                    sites = batch[chosen[slots]]
                    own = shown[(np.cumsum(chosen) - 1)[slots[chosen[slots]]]]
                    values[inside[sites]] = _basis.evaluate(own, local[sites], subcells)
        return values.reshape(given.shape[:-1] + components)

    def uniform_grid(
        self,
        field: str,
        shape: int | Sequence[int],
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Grid:
        """Sample a field at the cell centres of a uniform grid from `lower` to `upper`, by default the box.

        One number for `shape` counts the cells along the longest side, and makes them as square as it can.
        A direction with `lower` equal to `upper` gives a slice.
        """
        low = self.min if lower is None else _point("lower", lower, self.dimension)
        high = self.max if upper is None else _point("upper", upper, self.dimension)
        lengths = high - low
        if lengths.min() < 0 or lengths.max() == 0:
            raise ValueError(f"upper ({high}) must lie above lower ({low})")
        axes = _cell_centres(shape, low, high)
        return Grid(axes, self.sample(field, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)))

    def projection(
        self,
        field: str = "rho",
        axis: int | str = "z",
        shape: int | Sequence[int] = 512,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Grid:
        """Integrate a field of a 3D run through the box along an axis, as for the column density.

        `lower` and `upper` are corners in the plane of the two other axes, by default those of the box, and
        `shape` is as for `uniform_grid`. Each value is the exact mean over its cell, so the mass is kept.
        Periodic directions wrap round. Other cells give NaN if their centre lies outside the box.
        """
        normal = {"x": 0, "y": 1, "z": 2, 0: 0, 1: 1, 2: 2}.get(axis)
        if self.dimension != 3 or normal is None:
            raise ValueError(f"a projection needs a 3D run and the axis x, y or z, not {self} and {axis!r}")
        plane = [other for other in range(3) if other != normal]
        low = self.min[plane] if lower is None else _point("lower", lower, 2)
        high = self.max[plane] if upper is None else _point("upper", upper, 2)
        if (high <= low).any():
            raise ValueError(f"upper ({high}) must lie above lower ({low})")
        axes = _cell_centres(shape, low, high)
        picture = _projection.Picture(
            low, high, axes, self.min[plane], self.max[plane], np.array(self.periodic)[plane]
        )
        corners = self.corners[:, plane]

        with self._open() as file:
            self._dataset(file, field)
            images = np.zeros((self._components(field), *picture.shape))
            for shift in picture.periodic_shifts():
                for elements in self._batches(np.flatnonzero(picture.shows(corners + shift, self.sides))):
                    for chosen, shown, subcells in self._shown(file, field, elements):
                        through = _basis.integrals(shown.shape[1], np.zeros(()), np.ones(()), subcells)
                        flat = np.moveaxis(shown, 1 + normal, -1) @ through
                        cubes = elements[chosen]
                        picture.add_cubes(images, flat, corners[cubes] + shift, self.sides[cubes], subcells)
        images[:, picture.is_outside()] = np.nan
        return Grid(axes, images[0] if len(images) == 1 else np.moveaxis(images, 0, -1))

    def radial_profile(
        self,
        field: str,
        radii: int | ArrayLike = 128,
        centre: ArrayLike | None = None,
        directions: int = 1024,
    ) -> Profile:
        """Average a field over circles or spheres about `centre`, by default the middle of the box.

        A vector gives its radial component. One integer for `radii` spaces that many evenly, out to half the
        box's shortest side. Each mean is over those of `directions` evenly spread points that `sample` has a
        value for, and is NaN if there are none.
        """
        origin = (self.min + self.max) / 2 if centre is None else _point("centre", centre, self.dimension)
        if isinstance(radii, int | np.integer):
            radii = (np.arange(radii) + 0.5) / radii * np.min(self.max - self.min) / 2
        distances = np.asarray(radii, dtype=np.float64)
        if distances.ndim != 1 or (distances < 0).any() or directions < 1:
            raise ValueError("radii must be a count or a list of distances, and directions must be positive")
        normals = _unit_vectors(self.dimension, directions)
        values = self.sample(field, origin + distances[:, None, None] * normals)
        if values.ndim == 3:
            values = (values[..., : self.dimension] * normals).sum(axis=-1)
        with np.errstate(invalid="ignore"):
            return Profile(distances, np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1))

    def to_yt(
        self,
        *,
        length_unit: _yt.Unit = None,
        mass_unit: _yt.Unit = None,
        time_unit: _yt.Unit = None,
        cells: int | None = None,
        unit_system: str = "cgs",
    ) -> Any:
        """Build a yt dataset of the means over `cells` (by default `degree + 1`) cells along each element.

        The units say what 1 means in the run, as in `length_unit="pc"` or `mass_unit=(10, "Msun")`; yt takes
        those left out to be CGS. A 2D run becomes a slab of thickness 1, so that its mass is the run's.
        """
        units = {"length_unit": length_unit, "mass_unit": mass_unit, "time_unit": time_unit}
        return _yt.dataset(
            self, self._indices, self.degree + 1 if cells is None else cells, units, unit_system
        )

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self.roots, self.levels, self._indices)

    def _batches(self, indices: Integers) -> list[Integers]:
        size = BATCH_POINTS // (self.degree + 1) ** self.dimension
        return [indices[start : start + size] for start in range(0, len(indices), size)]


def _point(name: str, coordinates: ArrayLike, dimension: int) -> Floats:
    point = np.asarray(coordinates, dtype=np.float64)
    if point.shape != (dimension,):
        raise ValueError(f"{name} must have {dimension} coordinates, not {coordinates!r}")
    return point


def _cell_centres(shape: int | Sequence[int], low: Floats, high: Floats) -> tuple[Floats, ...]:
    """Along each axis."""
    lengths = high - low
    counts = np.asarray(shape)
    if counts.shape not in ((), low.shape) or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise ValueError(f"shape must be one positive integer or {len(low)} of them, not {shape}")
    if counts.ndim == 0:
        counts = np.maximum(np.rint(counts * lengths / lengths.max()), 1)
    return tuple(
        start + length * (np.arange(count) + 0.5) / count
        for start, length, count in zip(low, lengths, counts, strict=True)
    )


def _unit_vectors(dimension: int, count: int) -> Floats:
    """Directions with equal shares of the circle, or of the sphere along a Fibonacci spiral."""
    shares = (np.arange(count) + 0.5) / count
    if dimension == 2:
        return np.stack([np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)], axis=1)
    z = 1 - 2 * shares
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.stack([np.sqrt(1 - z**2) * np.cos(angles), np.sqrt(1 - z**2) * np.sin(angles), z], axis=1)
