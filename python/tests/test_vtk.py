"""VTK, the library under ParaView, reads what three ranks wrote."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData, vtkStaticCellLocator
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOHDF import vtkHDFReader

import hypgrav
from runs import Floats, Run


def read(path: Path) -> Any:
    reader = vtkHDFReader()
    assert reader.CanReadFile(str(path))
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def probe(grid: Any, field: str, points: Floats) -> Floats:
    positions = vtkPoints()
    positions.SetData(numpy_to_vtk(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), deep=True))
    targets = vtkPolyData()
    targets.SetPoints(positions)
    prober = vtkProbeFilter()
    prober.SetInputData(targets)
    prober.SetSourceData(grid)
    # The default search walks between cells that share points, which these do not.
    prober.SetCellLocator(vtkStaticCellLocator())
    # By default a point just outside an element may count as inside.
    prober.SetComputeTolerance(False)
    prober.SetTolerance(1e-12)
    prober.Update()
    data = prober.GetOutput().GetPointData()
    assert vtk_to_numpy(data.GetArray("vtkValidPointMask")).all()
    return np.array(vtk_to_numpy(data.GetArray(field)))


def test_probes_give_the_initial_polynomials(run: Run) -> None:
    grid = read(run.first_snapshot)
    points = run.case.random_points(100)
    assert_allclose(probe(grid, "rho", points), run.case.density(points), rtol=1e-9)
    assert_allclose(
        probe(grid, "velocity", points)[:, : run.case.dimension], run.case.velocity(points), atol=1e-9
    )


def test_points_are_in_the_order_of_vtk(run: Run) -> None:
    grid = read(run.first_snapshot)
    for number in (0, grid.GetNumberOfCells() - 1):
        cell = grid.GetCell(number)
        points = vtk_to_numpy(cell.GetPoints().GetData())
        parametric = np.reshape(cell.GetParametricCoords(), (-1, 3))
        assert_allclose(points, points[0] + parametric * np.ptp(points, axis=0), atol=1e-12)


def test_vtk_and_the_package_agree_on_the_last_snapshot(run: Run) -> None:
    snapshot = hypgrav.load(run.directory)
    grid = read(snapshot.path)
    assert grid.GetNumberOfCells() == run.summary["elements"]
    points = snapshot.corners + snapshot.sides[:, None] * [0.3, 0.6, 0.85][: snapshot.dimension]
    for field in {"rho", "p", "phi", "level", "alpha"} & {*snapshot.point_fields, *snapshot.element_fields}:
        assert_allclose(probe(grid, field, points), snapshot.sample(field, points), atol=1e-9, err_msg=field)


def test_the_series_lists_readable_files_with_their_times(planar: Run) -> None:
    series = json.loads((planar.directory / "snapshots.vtkhdf.series").read_text())
    assert series["file-series-version"] == "1.0"
    assert len(series["files"]) == 3
    for entry in series["files"]:
        path = planar.directory / entry["name"]
        assert read(path).GetNumberOfCells() > 0
        assert entry["time"] == pytest.approx(hypgrav.load(path).time)
