"""What a snapshot's file holds: its header, its elements and their polynomials."""

from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path, PurePosixPath

import h5py
import numpy as np

from . import _basis, _fields, _ringing, _sinks
from ._arrays import Flags, Floats, Integers

NEWEST_FORMAT = 2

HDF5_VERSION = h5py.version.hdf5_version_tuple
CAN_SKIP_LOCKS = HDF5_VERSION >= (1, 12, 1) or (1, 10, 7) <= HDF5_VERSION < (1, 11)


class StoredSnapshot:
    """The part of a `Snapshot` that needs no search for points."""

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
            self.fields = _fields.read(file, int(header["dimension"]))
            of_sinks = tuple(file.get("hypgrav/sinks/fields", ()))
        undescribed = [name for name in self.point_fields if name not in self.fields]
        self.sink_fields = tuple(name for name in undescribed if name in of_sinks)
        self.scalars = tuple(name for name in undescribed if name not in of_sinks)
        self.dimension = int(header["dimension"])
        self.degree = int(header["degree"])
        self.step = int(header["step"])
        self.time = float(header["time"])
        self.gamma = float(header["gamma"]) if "gamma" in header else None
        # With a magnetic field, whose pressure is B² over twice this.
        self.permeability = float(header["permeability"]) if "permeability" in header else None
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
        return values[:, : self._components(field)] if values.ndim == 2 else values

    @property
    def points(self) -> Floats:
        """Where the values are stored: `degree + 1` equispaced points along each element, x fastest."""
        with self._open() as file:
            return np.asarray(file["VTKHDF/Points"][:, : self.dimension], dtype=np.float64)

    @property
    def nodes(self) -> Floats:
        """The solver's own Lobatto nodes, ordered like `points`."""
        along = _basis.lobatto(self.degree)[0]
        local = np.stack(np.meshgrid(*[along] * self.dimension, indexing="ij")[::-1], axis=-1)
        nodes = self.corners[:, None] + self.sides[:, None, None] * local.reshape(-1, self.dimension)
        return nodes.reshape(-1, self.dimension)

    def nodal(self, field: str) -> Floats:
        """The solver's own values: one for each of `nodes`."""
        if field in self.element_fields:
            return np.repeat(self[field], (self.degree + 1) ** self.dimension)
        with self._open() as file:
            dataset = self._dataset(file, field)
            values = _basis.at_nodes(self._polynomials(dataset, np.arange(len(self.levels))))[0]
            rows = values.transpose(0, *range(self.dimension, 0, -1), -1).reshape(len(dataset), -1)
            return rows if dataset.ndim == 2 else rows[:, 0]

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

    def _shown_averages(self, field: str, cells: int) -> Floats:
        """As `cell_averages`, but of the subcells where an element rings."""
        averages = self.cell_averages(field, cells)
        with self._open() as file:
            for chosen, values, subcells in self._shown(file, field, np.arange(len(self.levels))):
                if subcells:
                    means = _basis.cell_averages(values, cells, subcells)
                    averages[chosen] = means.reshape(-1, *averages.shape[1:])
        return averages

    def _shown(self, file: h5py.File, field: str, elements: Integers) -> Iterator[tuple[Flags, Floats, bool]]:
        """Which of the `elements` are shown as polynomials, and which as subcells: each with its values."""
        polynomials = self._polynomials(self._dataset(file, field), elements)
        rings = np.zeros(len(elements), bool)
        # Gravity is smooth at any jump.
        if field not in ("phi", "q", *self.element_fields):
            names = [name for name in ("rho", "p") if name in self.point_fields]
            gas = [self._polynomials(self._dataset(file, name), elements) for name in names]
            scalar = polynomials if field in (*self.scalars, *self.sink_fields) else None
            if gas or scalar is not None:
                rings = _ringing.find(gas, scalar)
        if not rings.all():
            yield ~rings, polynomials[~rings], False
        if rings.any():
            yield rings, _basis.at_nodes(polynomials[rings])[0], True

    @property
    def _root_side(self) -> float:
        return float((self.max[0] - self.min[0]) / self.roots[0])

    @cached_property
    def _indices(self) -> Integers:
        """The stored corners may be rounded to single precision, and these are not."""
        with self._open() as file:
            corners = file["VTKHDF/Points"][:: (self.degree + 1) ** self.dimension, : self.dimension]
        return np.asarray(np.rint((corners - self.min) / self.sides[:, None]), dtype=np.int64)

    def _open(self) -> h5py.File:
        """Without HDF5's lock, which many cluster file systems refuse."""
        return h5py.File(self.path, "r", locking=False if CAN_SKIP_LOCKS else None)

    def _components(self, field: str) -> int:
        return self.fields[field].components if field in self.fields else 1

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
        values = values.reshape(len(elements), *[n] * self.dimension, -1)
        values = values[..., : self._components(PurePosixPath(dataset.name).name)]
        return values.transpose(0, *range(self.dimension, 0, -1), -1)
