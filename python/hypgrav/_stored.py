"""What a snapshot's file holds: its header, its elements and their polynomials."""

from functools import cached_property
from os import PathLike
from pathlib import Path, PurePosixPath

import h5py
import numpy as np

from . import _basis, _fields, _sinks
from ._arrays import Floats, Integers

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
        self.scalars = tuple(name for name in self.point_fields if name not in self.fields)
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
        return values[:, : self._components(field)] if values.ndim == 2 else values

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
