"""`hypgrav plot`, from the command line to the pixels."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps
from numpy.typing import NDArray
from PIL import Image

import hypgrav
from runs import ENVIRONMENT, LOWER, PROGRAM, UPPER, Floats, Run

Pixels = NDArray[np.int64]

SIZE = 200


def plot(source: Path, options: str, output: Path) -> subprocess.CompletedProcess[str]:
    command = [
        str(PROGRAM),
        "plot",
        str(source),
        "--size",
        str(SIZE),
        "--output",
        str(output),
        *options.split(),
    ]
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=60, check=False)


def picture(source: Path, options: str, scratch: Path) -> Pixels:
    result = plot(source, options, scratch / "picture.png")
    assert result.returncode == 0, result.stderr
    with Image.open(scratch / "picture.png") as image:
        return np.asarray(image, dtype=np.int64)


def plot_area(pixels: Pixels) -> Pixels:
    """What lies inside the frame, whose top and bottom are the only long rows of ink."""
    ink = (pixels == 0x22).all(axis=-1)
    top, bottom = np.flatnonzero(ink.sum(axis=1) > SIZE)[[0, -1]]
    left = np.flatnonzero(ink[top:bottom].all(axis=0))[0]
    return pixels[top + 1 : bottom, left + 1 : left + 1 + SIZE]


def viridis_fractions(area: Pixels) -> Floats:
    """How far up the colour bar each pixel is, indexed [right, up]."""
    colours = colormaps["viridis"](np.arange(256), bytes=True)[:, :3]
    nearest = np.abs(area[::-1, :, None] - colours).sum(axis=-1).argmin(axis=-1)
    return np.asarray(nearest.T / 255)


def test_the_standard_set(planar: Run, solid: Run, poisson: Run, tmp_path: Path) -> None:
    with_gas = {"rho", "p", "speed", "phi", "dye", "rho_mesh", "rho_line", "energy"}
    for number, (run, expected) in enumerate(
        [(planar, with_gas), (solid, with_gas | {"rho_along_z"}), (poisson, {"phi", "phi_mesh", "phi_line"})]
    ):
        result = plot(run.directory, "", tmp_path / str(number))
        assert result.returncode == 0, result.stderr
        assert {path.stem.rstrip("_0123456789") for path in (tmp_path / str(number)).iterdir()} == expected


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_colours_follow_the_polynomial(planar: Run, scale: str, tmp_path: Path) -> None:
    pixels = picture(planar.first_snapshot, f"--{scale} --range 1 5 --colormap viridis", tmp_path)
    rho = hypgrav.load(planar.first_snapshot).uniform_grid("rho", SIZE).values
    expected = (rho - 1) / 4 if scale == "linear" else np.log(rho) / np.log(5)
    np.testing.assert_allclose(viridis_fractions(plot_area(pixels)), expected, atol=0.01)


@pytest.mark.parametrize(("axis", "position"), [(0, -0.25), (1, 0.8), (2, 0.55)])
def test_slices_in_3d(solid: Run, axis: int, position: float, tmp_path: Path) -> None:
    options = f"--slice {'xyz'[axis]}={position} --range 1 5 --colormap viridis"
    pixels = picture(solid.first_snapshot, options, tmp_path)
    lower, upper = np.array(LOWER), np.array(UPPER)
    lower[axis] = upper[axis] = position
    rho = hypgrav.load(solid.first_snapshot).uniform_grid("rho", SIZE, lower, upper).values.squeeze()
    np.testing.assert_allclose(viridis_fractions(plot_area(pixels)), (rho - 1) / 4, atol=0.01)


def test_the_mesh_marks_the_faces(planar: Run, tmp_path: Path) -> None:
    plain, meshed = (plot_area(picture(planar.directory, options, tmp_path)) for options in ("", "--mesh"))
    changed = (plain != meshed).any(axis=-1)
    assert list(np.flatnonzero(changed.all(axis=0))) == [50, 100, 150]
    assert changed.mean() < 0.15


def test_a_line_cut_follows_the_values(planar: Run, tmp_path: Path) -> None:
    # Along this line p falls from 3.5 to 2.5, so it is the frame's diagonal.
    area = plot_area(picture(planar.first_snapshot, "--field p --line 0,0.5 1,0.5 --range 2.5 3.5", tmp_path))
    rows = (area[..., 2] - area[..., 0]).argmax(axis=0)
    np.testing.assert_allclose(rows, np.arange(SIZE) * len(area) / SIZE, atol=1.5)


def test_an_animation_shows_each_snapshot(planar: Run, tmp_path: Path) -> None:
    assert plot(planar.directory, "--animate --fps 4", tmp_path).returncode == 0
    with Image.open(tmp_path / "rho_animation.png") as animation:
        frames = []
        for frame in range(3):
            animation.seek(frame)
            frames.append(animation.tobytes())
        assert animation.info["duration"] == 250
    assert len(set(frames)) == 3


@pytest.mark.parametrize(
    ("source", "options", "complaint"),
    [
        ("missing", "", "missing"),
        ("..", "", "not a run's directory"),
        ("summary.json", "", "snapshot"),
        ("snapshot_0000.vtkhdf", "--animate", "directory"),
        (".", "--field density", "it has phi"),
        (".", "--field rho", "has no field rho"),
        (".", "--energy", "history.csv"),
        (".", "--slice z", "3D"),
        (".", "--line 0,0.5 7,0.5", "outside the box"),
        (".", "--log --range -1 1", "positive"),
    ],
)
def test_bad_input_gives_status_2(
    poisson: Run, source: str, options: str, complaint: str, tmp_path: Path
) -> None:
    result = plot(poisson.directory / source, options, tmp_path)
    assert result.returncode == 2
    assert complaint in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_scalar_is_drawn_by_its_name(planar: Run, tmp_path: Path) -> None:
    assert "alpha, dye" in plot(planar.directory, "--field dey", tmp_path).stderr
    assert not np.array_equal(
        *(picture(planar.directory, f"--field {name}", tmp_path) for name in ("dye", "rho"))
    )


def test_a_formula_is_drawn_with_the_runs_names(planar: Run, tmp_path: Path) -> None:
    pixels = picture(planar.first_snapshot, "--field max(gamma*p/rho,1.5)+dye*x --range 1 3.5", tmp_path)
    snapshot = hypgrav.load(planar.first_snapshot)
    (x, _), rho = snapshot.uniform_grid("rho", SIZE)
    p, dye = (snapshot.uniform_grid(name, SIZE).values for name in ("p", "dye"))
    expected = (np.maximum(1.4 * p / rho, 1.5) + dye * x[:, None] - 1) / 2.5
    np.testing.assert_allclose(viridis_fractions(plot_area(pixels)), expected, atol=0.01)


# A small clump that moves through the corner of a periodic box.
CLUMP = """
mesh = { min = [0, 0, 0], max = [1, 1, 1], level = 3, periodic = true }
time.end = 0.3
gas = { gamma = 1.4, initial = { rho = "1 + exp(-r2 / 0.02)", p = 1, vx = 1, vy = 1 } }
define.r2 = "(sin(pi * (x - 0.8))^2 + sin(pi * (y - 0.8))^2 + sin(pi * (z - 0.25))^2) / pi^2"
output.every = 0.1

[[output.picture]]
name = "film"
every = 0.1
centre = "peak"
width = "1 / 2"
project = "z"
range = [1, 1.3]
colormap = "viridis"
size = 200
"""


def test_a_window_follows_the_peak_during_a_run_and_in_an_animation(tmp_path: Path) -> None:
    (tmp_path / "clump.toml").write_text(CLUMP)
    command = ["mpirun", "--oversubscribe", "-n", "3", str(PROGRAM), "clump.toml"]
    subprocess.run(command, env=ENVIRONMENT, cwd=tmp_path, check=True, capture_output=True)
    directory = tmp_path / "out/clump"
    options = "--animate --centre peak --width 0.5 --project z --range 1 1.3 --colormap viridis"
    assert plot(directory, options, tmp_path / "film.png").returncode == 0
    excess = np.exp(-((np.sin(np.pi * np.arange(100) / 100) / np.pi) ** 2) / 0.02).mean()
    with Image.open(tmp_path / "film.png") as animation:
        for frame in range(4):
            animation.seek(frame)
            pixels = np.asarray(animation.convert("RGB"), dtype=np.int64)
            with Image.open(directory / f"film_{frame:04}.png") as drawn:
                np.testing.assert_allclose(np.asarray(drawn), pixels, atol=1)
            column = viridis_fractions(plot_area(pixels))
            middle = np.argwhere(column > 0.9 * column.max()).mean(axis=0)
            np.testing.assert_allclose(middle, SIZE / 2, atol=10)
            assert column.max() == pytest.approx(excess / 0.3, abs=0.02)
