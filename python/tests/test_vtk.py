"""VTK, the library under ParaView, reads what three ranks wrote."""

import json
import subprocess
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
from runs import PROGRAM, Floats, Run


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


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_large_snapshot_has_pieces_that_parallel_readers_share(tmp_path: Path, precision: str) -> None:
    (tmp_path / "large.toml").write_text(
        """
        mesh = { min = [0, 0], max = [1, 1], level = 6, refine = [{ where = "x + y < 0.1", level = 7 }] }
        time.max_steps = 0
        gas = { gamma = 1.4, initial = { rho = "1 + x * y^2", p = 1 } }
        """
    )
    command = [PROGRAM, "large.toml", "--set", f"output.precision={precision}"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    snapshot = hypgrav.load(tmp_path / "out/large")
    cells = []
    for rank in range(2):
        reader = vtkHDFReader()
        reader.SetFileName(str(snapshot.path))
        reader.UpdatePiece(rank, 2, 0)
        pieces = reader.GetOutputDataObject(0)
        (piece,) = filter(None, map(pieces.GetPartition, range(pieces.GetNumberOfPartitions())))
        cells.append(piece.GetNumberOfCells())
        elements = sum(cells[:-1]) + np.array([0, cells[-1] - 1])
        points = snapshot.corners[elements] + 0.3 * snapshot.sides[elements, None]
        exact = 1 + points[:, 0] * points[:, 1] ** 2
        assert_allclose(probe(piece, "rho", points), exact, rtol=1e-6)
        assert_allclose(snapshot.sample("rho", points), exact, rtol=1e-6)
    assert sum(cells) == len(snapshot.levels)
