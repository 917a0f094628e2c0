"""Snapshots, series and histories as NumPy arrays."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hypgrav
from runs import END_TIME, LOWER, UPPER, Case, Run


def test_header_and_mesh(run: Run) -> None:
    snapshot = hypgrav.load(run.directory)
    assert (snapshot.dimension, snapshot.degree, snapshot.gamma) == (run.case.dimension, run.case.degree, 1.4)
    assert (snapshot.step, snapshot.time) == (run.summary["steps"], run.summary["time"])
    assert ("phi" in snapshot.point_fields) == run.case.gravity
    assert len(snapshot.levels) == run.summary["elements"]
    assert set(snapshot.levels) == {1, 2, 3}
    assert_allclose(np.sum(snapshot.sides**snapshot.dimension), np.prod(snapshot.max - snapshot.min))


def test_values_at_points_are_the_polynomials(run: Run) -> None:
    snapshot = hypgrav.load(run.first_snapshot)
    assert_allclose(snapshot["rho"], run.case.density(snapshot.points), rtol=1e-12)
    points = np.vstack([run.case.random_points(500), snapshot.corners, snapshot.max])
    assert_allclose(snapshot.sample("rho", points), run.case.density(points), rtol=1e-11)
    assert_allclose(snapshot.sample("velocity", points), run.case.velocity(points), atol=1e-11)


def test_points_find_their_own_elements(run: Run) -> None:
    snapshot = hypgrav.load(run.directory)
    centres = snapshot.corners + snapshot.sides[:, None] / 2
    assert_allclose(snapshot.sample("level", centres), snapshot.levels)


def test_only_periodic_directions_wrap(periodic: Run) -> None:
    snapshot = hypgrav.load(periodic.first_snapshot)
    inside, wrapped, outside = snapshot.sample("rho", [[0.5, 0.3], [0.5, 0.3 - 1.4], [1.2, 0.3]])
    assert wrapped == pytest.approx(inside)
    assert np.isnan(outside)
    assert np.isnan(snapshot.sample("rho", [5.0, 0.3]))


def test_uniform_grid(run: Run) -> None:
    axes, values = hypgrav.load(run.first_snapshot).uniform_grid("rho", 14)
    assert values.shape == (14, 7, 7)[: run.case.dimension]
    assert_allclose(axes[0], np.linspace(-0.25, 1.05, 14))
    assert_allclose(values, run.case.density(np.stack(np.meshgrid(*axes, indexing="ij"), -1)), rtol=1e-11)


def test_a_flat_grid_is_a_slice(solid: Run) -> None:
    grid = hypgrav.load(solid.directory).uniform_grid("q", 8, (*LOWER[:2], 0.5), (*UPPER[:2], 0.5))
    assert grid.values.shape == (8, 4, 1, 3)
    assert grid.axes[2] == [0.5]


def test_radial_profile_of_a_linear_field_is_its_central_value(run: Run) -> None:
    centre = [0.2, 0.4, 0.5][: run.case.dimension]
    profile = hypgrav.load(run.first_snapshot).radial_profile("p", [0.0, 0.1, 0.25], centre)
    assert_allclose(profile.values, 3.2, rtol=1e-4)


def test_radial_profiles_of_a_poisson_solution(poisson: Run) -> None:
    snapshot = hypgrav.load(poisson.directory)
    assert set(snapshot.point_fields) == {"phi", "q"}
    radii, phi = snapshot.radial_profile("phi", 10)
    assert_allclose(phi, 0.4**2 + 2 * 0.45**2 + 1.5 * radii**2, atol=1e-6)
    assert_allclose(snapshot.radial_profile("q", 10).values, 3 * radii, atol=1e-6)
    assert np.isnan(snapshot.radial_profile("phi", [9.0]).values).all()


def test_cell_averages_keep_the_mass(run: Run) -> None:
    snapshot = hypgrav.load(run.directory)
    mass = snapshot.cell_averages("rho").ravel() @ snapshot.sides**snapshot.dimension
    assert mass == pytest.approx(run.summary["totals"]["mass"], rel=1e-12)


def test_series_and_history(planar: Run) -> None:
    assert_allclose(
        [snapshot.time for snapshot in hypgrav.load_series(planar.directory)], np.linspace(0, END_TIME, 3)
    )
    history = hypgrav.load_history(planar.directory)
    assert list(history["step"]) == list(range(planar.summary["steps"] + 1))
    assert history["mass"][-1] == pytest.approx(planar.summary["totals"]["mass"])


def test_an_unfinished_row_of_the_history_is_ignored(tmp_path: Path) -> None:
    (tmp_path / "history.csv").write_text("step,time\n0,0.5\n1,0.")
    assert list(hypgrav.load_history(tmp_path)["time"]) == [0.5]


def test_mistakes_are_explained(planar: Run) -> None:
    snapshot = hypgrav.load(planar.directory)
    with pytest.raises(KeyError, match=r"it has .*rho"):
        snapshot.sample("density", [0, 0.5])
    with pytest.raises(ValueError, match="shape"):
        snapshot.sample("rho", [0, 0.5, 0])
    with pytest.raises(ValueError, match="positive integer"):
        snapshot.uniform_grid("rho", (4, 0))
    with pytest.raises(ValueError, match="not a hypgrav snapshot"):
        hypgrav.load(planar.directory / "summary.json")
    with pytest.raises(FileNotFoundError):
        hypgrav.load(planar.directory / "missing.vtkhdf")


def test_a_later_format_is_refused(planar: Run, tmp_path: Path) -> None:
    copy = shutil.copy(planar.first_snapshot, tmp_path)
    with h5py.File(copy, "r+") as file:
        file["hypgrav"].attrs["format_version"] = 99
    with pytest.raises(ValueError, match="format 99"):
        hypgrav.load(copy)


def test_a_scalar_is_a_field_under_its_name(run: Run) -> None:
    snapshot = hypgrav.load(run.first_snapshot)
    points = run.case.random_points(100)
    assert snapshot.scalars == ("dye",)
    assert_allclose(
        snapshot.sample("dye", points), 0.5 + 0.25 * points[:, 0] - 0.5 * points[:, 1], atol=1e-12
    )


@pytest.mark.parametrize("axis", [0, "y", "z"])
def test_a_projection_has_the_mass_of_each_column(solid: Run, axis: int | str) -> None:
    snapshot = hypgrav.load(solid.first_snapshot)
    normal = "xyz".index(axis) if isinstance(axis, str) else axis
    plane = [other for other in range(3) if other != normal]
    whole = snapshot.projection("rho", axis, (3, 5))
    mass = whole.values.mean() * np.prod((snapshot.max - snapshot.min)[plane])
    assert mass == pytest.approx(hypgrav.load_history(solid.directory)["mass"][0], rel=1e-12)

    size = np.array([0.21, 0.33])
    lower = snapshot.min[plane] + 0.01
    (across, up), values = snapshot.projection("rho", axis, (37, 11), lower, lower + size)
    nodes, weights = np.polynomial.legendre.leggauss(2)
    depth = snapshot.max[normal] - snapshot.min[normal]
    exact = np.zeros_like(values)
    for i, j, k in np.ndindex(2, 2, 2):
        points = np.empty((37, 11, 3))
        points[..., plane[0]] = across[:, None] + nodes[i] * size[0] / 74
        points[..., plane[1]] = up + nodes[j] * size[1] / 22
        points[..., normal] = snapshot.min[normal] + (nodes[k] + 1) * depth / 2
        exact += weights[i] * weights[j] * weights[k] * depth / 8 * solid.case.density(points)
    np.testing.assert_allclose(values, exact, rtol=1e-10)


def test_a_projection_wraps_round_or_is_unknown_outside_the_box(runner) -> None:
    snapshot = hypgrav.load(runner(Case(3, 1, periodic_in_y=True)).first_snapshot)
    inside = snapshot.projection("velocity", "z", (8, 4)).values
    half = (snapshot.max - snapshot.min)[:2] / 2
    shifted = snapshot.projection(
        "velocity", "z", (8, 4), snapshot.min[:2] - half, snapshot.max[:2] - half
    ).values
    assert inside.shape == (8, 4, 3)
    assert np.isnan(shifted[:4]).all()
    assert_allclose(shifted[4:], np.roll(inside[:4], 2, axis=1), atol=1e-14)


def test_a_released_snapshot_has_the_fields_that_a_new_one_describes(solid: Run) -> None:
    described = hypgrav.load(solid.directory).fields
    assert described["velocity"] == hypgrav.Field("velocity", 3, (0, 1, -1), is_positive=False)
    for version in ("v1", "v2"):
        released = Path(__file__).parents[2] / "tests/fixtures" / version / "3d/snapshot_0001.vtkhdf"
        assert hypgrav.load(released).fields == described


def test_a_field_is_read_as_its_snapshot_describes_it(periodic: Run, tmp_path: Path) -> None:
    """No gas has this one: a vector of three components in a plane."""
    path = Path(shutil.copy(periodic.first_snapshot, tmp_path))
    with h5py.File(path, "r+") as file:
        file["VTKHDF/PointData/w"] = np.tile([1.0, 2.0, 3.0], (len(file["VTKHDF/Points"]), 1))
        description = {"long_name": np.bytes_("whirl"), "components": 3, "positive": 0}
        file.create_group("hypgrav/fields/w").attrs.update(description | {"unit_powers": [0, 0, -1.0]})
    snapshot = hypgrav.load(path)
    assert snapshot.scalars == ("dye",)
    assert_allclose(snapshot["w"][0], [1, 2, 3])
    assert_allclose(snapshot.sample("w", [0.5, 0.3]), [1, 2, 3])
    assert_allclose(snapshot.radial_profile("w", [0.1]).values, 0, atol=1e-12)
    assert_allclose(snapshot.to_yt(time_unit=(2, "s")).all_data()["gas", "whirl_z"].to_value("1/s"), 1.5)
