"""The Sedov blast: its meshes, its fields, and line cuts against a uniform mesh."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

import hypgrav

from .. import sedov_timings
from ..report import Cell, Report, new_figure
from ..runner import Case, Run, shipped

PAPER_LEVEL = 8
QUICK_LEVEL = 6
FIELDS = {"rho": "density", "phi": "potential"}
# The paper finds no visible difference between the cuts, and gives no number.
VISIBLE_DIFFERENCE = 0.03


def cases(level: int) -> tuple[Case, Case]:
    """The adaptive and the uniform run, with `level` the finest."""
    # With error norms, it is the run that tests/reference.toml asks for too.
    adaptive = shipped("sedov", "gas.exact=initial", f"amr.max_level={level}")
    if level != PAPER_LEVEL:
        # The blast stays four elements wide, and the limiter carries the edges that the mesh cannot resolve.
        adaptive = adaptive.set(f"define.r_blast={32 / 2**level}", "gas.positivity=true")
    return adaptive, sedov_timings.uniform(adaptive, level)


def _draw_mesh(axes: Axes, snapshot: hypgrav.Snapshot, colour: str) -> None:
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    outlines = snapshot.corners[:, None] + snapshot.sides[:, None, None] * square
    axes.add_collection(PolyCollection(list(outlines), facecolors="none", edgecolors=colour, linewidths=0.2))
    axes.set(xlim=(snapshot.min[0], snapshot.max[0]), ylim=(snapshot.min[1], snapshot.max[1]), aspect="equal")


def _meshes(report: Report, snapshots: list[hypgrav.Snapshot]) -> None:
    figure = new_figure(13, 4.6)
    for axes, snapshot in zip(figure.subplots(1, len(snapshots)), snapshots, strict=True):
        _draw_mesh(axes, snapshot, "black")
        levels = f"levels {snapshot.levels.min()} to {snapshot.levels.max()}"
        axes.set(
            title=f"t = {snapshot.time:g}: {len(snapshot.levels):,} elements, {levels}",
            xlabel="x",
            ylabel="y",
        )
    report.figure(figure, "sedov_meshes", "adaptive meshes")


def _fields(report: Report, snapshots: list[hypgrav.Snapshot]) -> None:
    figure = new_figure(11, 9)
    for panels, (field, name) in zip(figure.subplots(2, len(snapshots)), FIELDS.items(), strict=True):
        for axes, snapshot in zip(panels, snapshots, strict=True):
            (x, y), values = snapshot.uniform_grid(field, 768)
            figure.colorbar(axes.pcolormesh(x, y, values.T), ax=axes)
            if field == "rho":
                _draw_mesh(axes, snapshot, "#ffffff70")
            axes.set(title=f"{name}, t = {snapshot.time:g}", xlabel="x", ylabel="y", aspect="equal")
    report.figure(figure, "sedov_fields", "density and potential")


def _cuts(report: Report, adaptive: list[hypgrav.Snapshot], uniform: list[hypgrav.Snapshot]) -> None:
    x = np.linspace(0, adaptive[0].max[0], 2000)
    points = np.stack([x, np.zeros_like(x)], axis=1)
    figure = new_figure(10, 6.5)
    rows: list[list[Cell]] = []
    for panels, (field, name) in zip(figure.subplots(2, len(adaptive)), FIELDS.items(), strict=True):
        for axes, snapshot, reference in zip(panels, adaptive, uniform, strict=True):
            found, expected = snapshot.sample(field, points), reference.sample(field, points)
            axes.plot(x, expected, "k", label="uniform")
            axes.plot(x, found, "C1--", label="adaptive")
            axes.set(title=f"t = {snapshot.time:g}", xlabel="x", ylabel=name)
            axes.legend()
            difference = np.abs(found - expected).sum() / np.abs(expected).sum()
            verdict = report.judge(difference <= VISIBLE_DIFFERENCE)
            rows.append(
                [name, f"{snapshot.time:g}", f"{difference:.3%}", f"≤ {VISIBLE_DIFFERENCE:.0%}", verdict]
            )
    report.table(["Cut along y = 0", "t", "L1 difference from the uniform run", "Expected", ""], rows)
    report.figure(figure, "sedov_cuts", "line cuts")


def describe(report: Report, level: int, adaptive: Run, uniform: Run) -> None:
    note = (
        ""
        if level == PAPER_LEVEL
        else f" The paper's is {PAPER_LEVEL}, with a smaller blast; use --full for that."
    )
    report.section(
        "Sedov blast",
        f"The finest level is {level}.{note} As in the paper, the absolute tolerance exceeds gravity's whole"
        " source, so each solve takes one sub-cycle and the potential is far from converged.",
    )
    snapshots = hypgrav.load_series(adaptive.directory)
    _meshes(report, snapshots)
    _fields(report, snapshots[1:])
    _cuts(report, snapshots[1:], hypgrav.load_series(uniform.directory)[1:])
    report.section(
        "Sedov blast: run times",
        "On one core, beside other runs. The paper's times are from another machine, so these are not"
        " judged.",
    )
    sedov_timings.tabulate(report, uniform, adaptive)
