"""Snapshots as yt datasets."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import yt
from numpy.testing import assert_allclose

import hypgrav
from runs import Run

yt.set_log_level("error")


@pytest.mark.parametrize("cells", [None, 1, 3])
def test_mass_agrees_with_the_run(run: Run, cells: int | None) -> None:
    data = hypgrav.load(run.directory).to_yt(cells=cells).all_data()
    mass = data.quantities.total_quantity(("gas", "mass"))
    assert float(mass.to("code_mass")) == pytest.approx(run.summary["totals"]["mass"], rel=1e-12)
    dye = (data["gas", "dye"] * data["gas", "mass"]).sum().to("code_mass")
    assert float(dye) == pytest.approx(run.summary["totals"]["scalars"]["dye"], rel=1e-12)


def test_values_are_in_their_places(run: Run) -> None:
    # The mean of a linear field over a cell is its value at the centre.
    data = hypgrav.load(run.first_snapshot).to_yt().all_data()
    x, y = data["index", "x"].d, data["index", "y"].d
    assert_allclose(data["gas", "pressure"].d, 3 - x + y, rtol=1e-11)
    assert_allclose(data["gas", "velocity_y"].d, -0.2 * x, atol=1e-11)


def test_scalars_are_in_their_places(run: Run, tmp_path: Path) -> None:
    # Only in uniform gas does a cell's share of a scalar not depend on the density.
    copy = shutil.copy(run.first_snapshot, tmp_path)
    with h5py.File(copy, "r+") as file:
        file["VTKHDF/PointData/rho"][:] = 2.0
    data = hypgrav.load(copy).to_yt().all_data()
    x, y = data["index", "x"].d, data["index", "y"].d
    assert_allclose(data["gas", "dye"].d, 0.5 + 0.25 * x - 0.5 * y, atol=1e-11)


def test_undershoots_are_lifted_without_changing_the_mass(planar: Run, tmp_path: Path) -> None:
    copy = shutil.copy(planar.first_snapshot, tmp_path)
    with h5py.File(copy, "r+") as file:
        file["VTKHDF/PointData/rho"][:16] = np.tile([1e-5, 1e-5, 1e-5, 1.0], 4)
    snapshot = hypgrav.load(copy)
    assert snapshot.cell_averages("rho", 4).min() < 0
    data = snapshot.to_yt().all_data()
    assert data["gas", "density"].min() > 0
    mass = snapshot.cell_averages("rho").ravel() @ snapshot.sides**2
    assert float(data["gas", "mass"].sum()) == pytest.approx(mass, rel=1e-12)


def test_units_are_the_users(solid: Run) -> None:
    snapshot = hypgrav.load(solid.directory)
    dataset = snapshot.to_yt(length_unit="pc", mass_unit=(10, "Msun"), time_unit="Myr")
    data, plain = dataset.all_data(), snapshot.to_yt().all_data()
    assert float(data["gas", "mass"].sum().to("Msun")) == pytest.approx(10 * solid.summary["totals"]["mass"])
    assert float(dataset.current_time.to("Myr")) == pytest.approx(snapshot.time)
    for field, unit, factor in [
        ("velocity_x", "pc/Myr", 1),
        ("pressure", "Msun/pc/Myr**2", 10),
        ("gravitational_potential", "pc**2/Myr**2", 1),
        ("potential_gradient_z", "pc/Myr**2", 1),
    ]:
        assert_allclose(data["gas", field].to(unit).d, factor * plain["gas", field].d, err_msg=field)


def test_coarse_grids_hold_the_means_of_fine_ones(solid: Run) -> None:
    dataset = hypgrav.load(solid.directory).to_yt()
    grid = dataset.covering_grid(0, dataset.domain_left_edge, dataset.domain_dimensions)
    assert float(grid["gas", "mass"].sum()) == pytest.approx(solid.summary["totals"]["mass"], rel=1e-12)


def test_slices_have_no_holes(planar: Run, solid: Run, poisson: Run) -> None:
    for run in (planar, solid, poisson):
        dataset = hypgrav.load(run.directory).to_yt()
        cut = dataset.slice("z", dataset.domain_center[2])
        image = cut.to_frb(dataset.domain_width[1], 32)["gas", "gravitational_potential"].d
        assert np.isfinite(image).all()
        assert (image != 0).all()
