"""A magnetic field in gridded data, and in what reads snapshots."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hypgrav
from runs import PROGRAM
from test_vtk import probe, read

POINTS = np.array([[0.1, 0.2], [0.77, 0.31], [0.4, 0.93]])


def field(points):
    x, y = points[..., 0], points[..., 1]
    return np.stack([1 + x + y**2, 2 - y, 3 + x * y], axis=-1)


def start(directory: Path, units: str = "code", **initial) -> hypgrav.Snapshot:
    parameters = {
        "mesh": {"min": [0, 0], "max": [1, 1], "level": 2},
        "time": {"max_steps": 1},
        "gas": {"gamma": 1.4, "magnetic_units": units, "initial": initial},
    }
    return hypgrav.run(parameters, output=directory / "run").snapshots[0]


@pytest.fixture(autouse=True)
def program(monkeypatch):
    monkeypatch.setenv("HYPGRAV", str(PROGRAM))


@pytest.fixture(params=["code", "gauss"])
def snapshot(request, tmp_path):
    return start(tmp_path, request.param, rho=2, p=3, vz="x", bx="1 + x + y^2", by="2 - y", bz="3 + x * y")


def test_vectors_have_three_components_in_2d(snapshot):
    assert_allclose(snapshot.sample("B", POINTS), field(POINTS), rtol=1e-12)
    assert_allclose(snapshot.sample("velocity", POINTS), POINTS[:, :1] * [0, 0, 1], atol=1e-12)
    assert np.all(snapshot["divergence"] < 1e-13)
    radii, radial = snapshot.radial_profile("B", centre=[0.5, 0.5])
    assert_allclose(radial[radii < 0.4], 0, atol=1e-10)


def test_vtk_reads_the_field(snapshot):
    assert_allclose(probe(read(snapshot.path), "B", POINTS), field(POINTS), rtol=1e-6)


def test_yt_finds_the_energy_of_the_run(snapshot):
    data = snapshot.to_yt(length_unit="pc", mass_unit="Msun", time_unit="Myr", cells=16).all_data()
    energy = (data["gas", "magnetic_energy_density"] * data["gas", "cell_volume"]).sum()
    expected = hypgrav.load_history(snapshot.path.parent)["magnetic"][0]
    assert float(energy.to("Msun * pc**2 / Myr**2")) == pytest.approx(expected, rel=1e-4)
    assert_allclose(data["gas", "velocity_magnitude"], data["gas", "velocity_z"])


def test_named_datasets_give_the_field_and_formulas_add_to_it(tmp_path):
    centres = (np.arange(32) + 0.5) / 32
    y, x = np.meshgrid(centres, centres, indexing="ij")
    with h5py.File(tmp_path / "data.h5", "w") as file:
        file["rho"] = file["p"] = np.ones_like(x)
        file["B1"], file["B2"], file["bz"] = 1 + x, 2 - y, x
    datasets = {"bx": "B1", "by": "B2"}
    with pytest.warns(UserWarning, match="bz.*not used"):
        snapshot = start(tmp_path, file=str(tmp_path / "data.h5"), axes="yx", datasets=datasets, by=5)
    expected = [[1 + x, 7 - y, 0] for x, y in POINTS]
    assert_allclose(snapshot.sample("B", POINTS), expected, atol=5e-3)
