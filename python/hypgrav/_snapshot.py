"""One snapshot: its mesh, and its solution wherever it is wanted."""

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import ArrayLike

from . import _basis, _projection, _sinks, _yt
from ._arrays import Floats, Integers
from ._tree import Tree

NEWEST_FORMAT = 2

HDF5_VERSION = h5py.version.hdf5_version_tuple
CAN_SKIP_LOCKS = HDF5_VERSION >= (1, 12, 1) or (1, 10, 7) <= HDF5_VERSION < (1, 11)

# Any other field at the points is a passive scalar.
OWN_FIELDS = ("rho", "velocity", "p", "phi", "q")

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


class Snapshot:
    """The solution at one time: a polynomial of `degree` in each element.

    Fields are read on demand, and no file stays open. Points and vectors (`velocity`, `q`) have `dimension`
    components along their last axis.
    """

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path).absolute()
        if self.path.is_file() and not h5py.is_hdf5(self.path):
            raise ValueError(f"{path} is not a hypgrav snapshot")
        with self._open() as file:
            if "hypgrav" not in file or "VTKHDF" not in file:
                raise ValueError(f"{path} is not a hypgrav snapshot")
            header = dict(file["hypgrav"].attrs)
            if header["format_version"] > NEWEST_FORMAT:
                raise ValueError(
                    f"{path} has snapshot format {header['format_version']}, and this package reads up to "
                    f"{NEWEST_FORMAT}: install a newer one"
                )
            self.point_fields: tuple[str, ...] = tuple(file["VTKHDF/PointData"])
            self.element_fields: tuple[str, ...] = tuple(file["VTKHDF/CellData"])
        self.scalars = tuple(name for name in self.point_fields if name not in OWN_FIELDS)
        self.dimension = int(header["dimension"])
        self.degree = int(header["degree"])
        self.step = int(header["step"])
        self.time = float(header["time"])
        self.gamma = float(header["gamma"]) if "gamma" in header else None
        self.min: Floats = header["min"][: self.dimension]
        self.max: Floats = header["max"][: self.dimension]
        self.roots: Integers = header["roots"][: self.dimension]
        self.periodic = tuple(bool(flag) for flag in header["periodic"][: self.dimension])

    def __repr__(self) -> str:
        return f"<Snapshot {self.path.name}: {self.dimension}D, degree {self.degree}, t = {self.time:g}>"

    def __getitem__(self, field: str) -> Floats:
        """The stored values: one for each of `points`, or one per element for `element_fields`."""
        with self._open() as file:
            values = np.asarray(self._dataset(file, field), dtype=np.float64)
        return values[:, : self.dimension] if values.ndim == 2 else values

    @property
    def points(self) -> Floats:
        """Where the values are stored: `degree + 1` equispaced points along each element, x fastest."""
        with self._open() as file:
            return np.asarray(file["VTKHDF/Points"][:, : self.dimension], dtype=np.float64)

    @cached_property
    def sinks(self) -> _sinks.Sinks:
        """The sinks at this time."""
        with self._open() as file:
            return _sinks.read(file, self.dimension)

    @cached_property
    def levels(self) -> Integers:
        """Each element's level of refinement."""
        return self["level"].astype(np.int64)

    @cached_property
    def sides(self) -> Floats:
        """Each element's side."""
        return np.ldexp(self._root_side, -self.levels)

    @cached_property
    def corners(self) -> Floats:
        """Each element's lower corner."""
        return self.min + self._indices * self.sides[:, None]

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
            components = (self.dimension,) if dataset.ndim == 2 else ()
            values = np.full((len(flat), *(components or (1,))), np.nan)
            for batch in self._batches(order):
                needed, slots = np.unique(elements[batch], return_inverse=True)
                polynomials = self._polynomials(dataset, needed)
                values[inside[batch]] = _basis.evaluate(polynomials[slots], local[batch])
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
            dataset = self._dataset(file, field)
            images = np.zeros((3 if dataset.ndim == 2 else 1, *picture.shape))
            for shift in picture.periodic_shifts():
                for elements in self._batches(np.flatnonzero(picture.shows(corners + shift, self.sides))):
                    polynomials = np.moveaxis(self._polynomials(dataset, elements), 1 + normal, -1)
                    flat = polynomials @ _basis.integrals(polynomials.shape[-1], np.zeros(()), np.ones(()))
                    picture.add_cubes(images, flat, corners[elements] + shift, self.sides[elements])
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
            values = (values * normals).sum(axis=-1)
        with np.errstate(invalid="ignore"):
            return Profile(distances, np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1))

    def cell_averages(self, field: str, cells: int = 1) -> Floats:
        """Cut each element into `cells` parts along each side, and return a field's exact mean over each.

        The result is indexed [element, x, y, (z), (component)].
        """
        if cells < 1:
            raise ValueError(f"cells must be positive, not {cells}")
        with self._open() as file:
            dataset = self._dataset(file, field)
            averages = _basis.cell_averages(self._polynomials(dataset, np.arange(len(self.levels))), cells)
            return averages if dataset.ndim == 2 else averages[..., 0]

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

    @property
    def _root_side(self) -> float:
        return float((self.max[0] - self.min[0]) / self.roots[0])

    @cached_property
    def _indices(self) -> Integers:
        """The stored corners may be rounded to single precision, and these are not."""
        with self._open() as file:
            corners = file["VTKHDF/Points"][:: (self.degree + 1) ** self.dimension, : self.dimension]
        return np.asarray(np.rint((corners - self.min) / self.sides[:, None]), dtype=np.int64)

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self.roots, self.levels, self._indices)

    def _open(self) -> h5py.File:
        """Without HDF5's lock, which many cluster file systems refuse."""
        return h5py.File(self.path, "r", locking=False if CAN_SKIP_LOCKS else None)

    def _batches(self, indices: Integers) -> list[Integers]:
        size = BATCH_POINTS // (self.degree + 1) ** self.dimension
        return [indices[start : start + size] for start in range(0, len(indices), size)]

    def _dataset(self, file: h5py.File, field: str) -> h5py.Dataset:
        if field in self.point_fields:
            return file["VTKHDF/PointData"][field]
        if field in self.element_fields:
            return file["VTKHDF/CellData"][field]
        present = ", ".join(self.point_fields + self.element_fields)
        raise KeyError(f"{self.path.name} has no field {field}; it has {present}")

    def _polynomials(self, dataset: h5py.Dataset, elements: Integers) -> Floats:
        """The values in ascending `elements`, as `_basis` takes them. A field per element has degree 0."""
        n = 1 if len(dataset) == len(self.levels) else self.degree + 1
        rows = n**self.dimension
        runs = np.split(elements, np.flatnonzero(np.diff(elements) > 1) + 1)
        values = np.concatenate(
            [dataset[run[0] * rows : (run[-1] + 1) * rows] for run in runs], dtype=np.float64
        )
        values = values.reshape(len(elements), *[n] * self.dimension, -1)[..., : self.dimension]
        return values.transpose(0, *range(self.dimension, 0, -1), -1)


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
