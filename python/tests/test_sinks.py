"""Sinks reach NumPy, yt, VTK and the pictures."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import hypgrav
from runs import ENVIRONMENT, PROGRAM, Run

PARAMETERS = """
mesh = {{ min = {low}, max = {high}, level = 1 }}
time.end = 0.1
gas = {{ eos = "isothermal", sound_speed = 1, initial.rho = 0.01 }}
gravity.G = 1
amr.max_level = 3
output.every = 0.05
sinks.initial = [
    {{ mass = 0.1, position = {first}, velocity = {second} }},
    {{ mass = 0.2, position = {second} }},
]
"""


@pytest.fixture(scope="module", params=[2, 3])
def directory(request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory) -> Path:
    vectors = {"low": [-1] * 3, "high": [1] * 3, "first": [0.5, 0.25, 0.3], "second": [-0.5, -0.4, 0]}
    file = tmp_path_factory.mktemp("sinks") / "sinks.toml"
    file.write_text(PARAMETERS.format(**{name: vector[: request.param] for name, vector in vectors.items()}))
    subprocess.run([PROGRAM, file, "--quiet", "--output", file.parent / "run"], check=True, env=ENVIRONMENT)
    return file.parent / "run"


def test_snapshot_history_and_summary_agree(directory: Path) -> None:
    summary = json.loads((directory / "summary.json").read_text())
    snapshot = hypgrav.load(directory)
    histories = hypgrav.load_sinks(directory)
    assert list(histories) == list(snapshot.sinks.id) == [1, 2]
    for index, sink in enumerate(summary["sinks"]):
        history = histories[sink["id"]]
        assert snapshot.sinks.mass[index] == sink["mass"] == history["mass"][-1] > history["mass"][0]
        assert_array_equal(snapshot.sinks.position[index], sink["position"][: snapshot.dimension])
        assert_array_equal(snapshot.sinks.spin[index], sink["spin"])
        assert [history[name][-1] for name in ("vx", "vy", "vz")] == sink["velocity"]
        assert_array_equal(history["step"], np.arange(summary["steps"] + 1))
        gains = history["accretion_rate"][1:] * np.diff(history["time"])
        assert_allclose(np.diff(history["mass"]), gains, rtol=1e-9)


def test_a_run_without_sinks_has_none(planar: Run) -> None:
    assert hypgrav.load(planar.directory).sinks.position.shape == (0, 2)


def test_yt_has_them_as_particles(directory: Path) -> None:
    snapshot = hypgrav.load(directory)
    dataset = snapshot.to_yt()
    assert sorted(dataset.all_data()["sinks", "particle_mass"].d) == sorted(snapshot.sinks.mass)
    centre = [*snapshot.sinks.position[0], 0.5][:3]
    assert list(dataset.sphere(centre, 0.2)["sinks", "particle_index"].d) == [1]


def test_vtk_reads_their_series(directory: Path) -> None:
    files = json.loads((directory / "sinks.vtp.series").read_text())["files"]
    for entry, snapshot in zip(files, hypgrav.load_series(directory), strict=True):
        reader = vtkXMLPolyDataReader()
        reader.SetFileName(str(directory / entry["name"]))
        reader.Update()
        points = reader.GetOutput()
        assert (entry["time"], points.GetNumberOfVerts()) == (snapshot.time, 2)
        positions = vtk_to_numpy(points.GetPoints().GetData())
        assert_array_equal(positions[:, : snapshot.dimension], snapshot.sinks.position)
        assert_array_equal(vtk_to_numpy(points.GetPointData().GetArray("mass")), snapshot.sinks.mass)


def test_a_picture_marks_those_in_its_window(directory: Path, tmp_path: Path) -> None:
    def draw(*window: float) -> np.ndarray:
        options = ["--field", "rho", "--range", "1", "2", "--window", *map(str, window)]
        command = [
            PROGRAM,
            "plot",
            directory / "snapshot_0000.vtkhdf",
            *options,
            "--output",
            tmp_path / "a.png",
        ]
        subprocess.run(command, check=True, capture_output=True)
        return np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))

    def white_in_middle(picture: np.ndarray) -> bool:
        rows, columns = (slice(size * 3 // 10, size * 7 // 10) for size in picture.shape[:2])
        return bool((picture[rows, columns] == 255).all(axis=-1).any())

    assert white_in_middle(draw(0.25, 0.75, 0, 0.5))
    assert not white_in_middle(draw(0.25, 0.75, -0.5, 0))


def test_a_field_of_the_sinks_is_no_scalar(directory: Path, tmp_path: Path) -> None:
    settings = ["--set", "sinks.fields.mass_of_all=sink_mass", "--set", "gas.scalars.dye=1"]
    command = [PROGRAM, directory.parent / "sinks.toml", "--quiet", "--output", tmp_path / "run", *settings]
    subprocess.run(command, check=True, env=ENVIRONMENT)
    snapshot = hypgrav.load(tmp_path / "run")
    assert (snapshot.sink_fields, snapshot.scalars) == (("mass_of_all",), ("dye",))
    assert_allclose(snapshot.nodal("mass_of_all"), snapshot.sinks.mass.sum())
    assert_allclose(snapshot.to_yt().all_data()["stream", "mass_of_all"], snapshot.sinks.mass.sum())
