"""Beside a jump, readers and pictures stay within the nodes' range, and keep the mass."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hypgrav

BUBBLE = "if((x - 0.5)^2 + (y - 0.5)^2 < 0.09, 1e-3, 1)"
SLACK = 1e-3


def problem(density, dimension=2, degree=3, end=0.01):
    return {
        "mesh": {"min": [0] * dimension, "max": [1] * dimension, "level": 5 - dimension, "degree": degree},
        "time": {"end": end},
        "gas": {"gamma": 1.4, "initial": {"rho": density, "p": 1}, "scalars": {"dye": "x + y < 0.7"}},
    }


def assert_within(values, nodal):
    assert values.min() >= nodal.min() * (1 - SLACK)
    assert values.max() <= nodal.max() * (1 + SLACK)


@pytest.mark.parametrize("degree", [1, 2, 3, 6])
def test_a_contact_keeps_its_range_of_density_and_temperature(degree, tmp_path):
    results = hypgrav.run(problem(BUBBLE, degree=degree, end=0), output=tmp_path / "run")
    snapshot = results.snapshot
    temperatures = snapshot.nodal("p") / snapshot.nodal("rho")
    rho, p, dye = (snapshot.uniform_grid(name, 300).values for name in ("rho", "p", "dye"))
    assert_within(rho, snapshot.nodal("rho"))
    assert_within(p / rho, temperatures)
    assert np.abs(dye - 0.5).max() <= 0.5 + (0.01 if degree == 2 else SLACK)

    cells = snapshot.to_yt().all_data()
    assert_within((cells["gas", "pressure"] / cells["gas", "density"]).d, temperatures)
    assert cells["gas", "mass"].sum().d == pytest.approx(results.summary["totals"]["mass"], rel=1e-12)
    assert degree == 1 or snapshot.cell_averages("rho", 16).min() < 0


def test_columns_and_profiles_of_a_ball_stay_positive(tmp_path):
    ball = "if((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2 < 0.09, 1, 1e-3)"
    results = hypgrav.run(problem(ball, dimension=3, end=0), output=tmp_path / "run")
    columns = results.snapshot.projection("rho", "y", 101).values
    assert columns.min() >= 1e-3 * (1 - SLACK)
    assert columns.mean() == pytest.approx(results.summary["totals"]["mass"], rel=1e-12)
    assert results.snapshot.radial_profile("rho", 100).values.min() >= 1e-3 * (1 - SLACK)


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_nodes_are_the_solvers_own(dimension, tmp_path):
    smooth = problem("2 + x * y^2", dimension, end=0)
    smooth["gas"]["initial"]["vy"] = "x"
    snapshot = hypgrav.run(smooth, output=tmp_path / "run").snapshot
    x, y = snapshot.nodes.T[:2]
    assert snapshot.nodes.shape == snapshot.points.shape
    assert x[1] == pytest.approx(snapshot.sides[0] * (1 - 0.2**0.5) / 2)
    assert_allclose(snapshot.nodal("rho"), 2 + x * y**2, rtol=1e-9)
    assert_allclose(snapshot.nodal("velocity")[:, 1], x, atol=1e-9)
    assert_allclose(snapshot.sample("rho", [0.31, 0.77, 0.5][:dimension]), 2 + 0.31 * 0.77**2, rtol=1e-9)
