"""The flows beside their right answers, in two figures for the docs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..report import new_figure
from .answers import radius
from .cases import FLOWS
from .measures import Comparison
from .riemann import Floats

FOUND_COLOUR = "#d1495b"
RIGHT_COLOUR = "#22303c"

TUBES = {
    "sod": "Sod",
    "strong": "Pressure ratio $10^5$",
    "leblanc": "LeBlanc",
    "shu_osher": "Shu and Osher",
    "blasts": "Interacting blasts",
}


class Panel(NamedTuple):
    title: str
    # The largest radius that is shown.
    reach: float
    is_logarithmic: bool = False


PLANAR_FLOWS = {
    "blob": Panel("Moving disc", 0.45),
    "noh": Panel("Noh", 0.38),
    "sedov": Panel("Sedov", 0.5),
    "heavy_blob": Panel("Heavy clump", 0.45, is_logarithmic=True),
    "vortex": Panel("Isentropic vortex", 4),
    "gresho": Panel("Gresho, speed", 0.5),
}


def draw_profile(axes: Axes, found: tuple[Floats, Floats], right: tuple[Floats, Floats], size: float) -> None:
    axes.plot(*found, "o", color=FOUND_COLOUR, markersize=size, markeredgewidth=0, label="hypgrav")
    axes.plot(*right, color=RIGHT_COLOUR, linewidth=0.7, label="right answer")
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    axes.margins(x=0)


def draw_tube(axes: Axes, name: str, comparison: Comparison) -> None:
    x, found, _ = comparison.middle_row()
    line = np.linspace(comparison.snapshot.min, comparison.snapshot.max, 4096, endpoint=False)
    draw_profile(axes, (x, found), (line[:, 0], FLOWS[name].answer(line)), size=3)
    axes.set_title(f"{TUBES[name]}, {len(x)} cells", fontsize=10)
    axes.set_xlabel("$x$", labelpad=0)


def tubes(comparisons: Mapping[str, Comparison]) -> Figure:
    figure = new_figure(9, 5)
    grid = figure.add_gridspec(2, 6)
    places = [grid[0, :2], grid[0, 2:4], grid[0, 4:], grid[1, :3], grid[1, 3:]]
    panels = dict(zip(TUBES, map(figure.add_subplot, places), strict=True))
    for name in TUBES:
        draw_tube(panels[name], name, comparisons[name])
    panels["leblanc"].set_yscale("log")
    panels["sod"].legend(frameon=False, fontsize=8)
    panels["sod"].set_ylabel("density")
    panels["shu_osher"].set_ylabel("density")
    return figure


def shown_values(name: str, comparison: Comparison) -> Floats:
    """The density in each cell, or the speed where velocity is scored."""
    if FLOWS[name].field == "rho":
        return comparison.found
    snapshot = comparison.snapshot
    return radius(snapshot.cell_averages("velocity", snapshot.degree + 1).reshape(-1, 2))


def draw_map(axes: Axes, panel: Panel, centres: Floats, values: Floats) -> None:
    """For a uniform mesh."""
    shown = np.abs(centres).max(axis=1) < panel.reach
    by_rows = values[shown][np.lexsort(centres[shown].T)]
    image = by_rows.reshape(round(np.sqrt(len(by_rows))), -1)
    norm = "log" if panel.is_logarithmic else "linear"
    axes.imshow(image, origin="lower", cmap="magma", norm=norm, interpolation="nearest")
    axes.set_title(panel.title, fontsize=10)
    axes.set_axis_off()


def draw_scatter(axes: Axes, name: str, centres: Floats, values: Floats) -> None:
    """Every cell against its radius, so that the spread shows any loss of symmetry."""
    panel = PLANAR_FLOWS[name]
    radii = radius(centres)
    shown = radii < panel.reach
    # Along the negative y axis, the x velocity of Gresho's vortex is its speed.
    line = np.linspace([0, 0], [0, -panel.reach], 1024)[1:]
    draw_profile(axes, (radii[shown], values[shown]), (radius(line), FLOWS[name].answer(line)), size=2)
    axes.set_yscale("log" if panel.is_logarithmic else "linear")
    axes.set_xlim(0, panel.reach)
    axes.set_xlabel("$r$", labelpad=0)


def planar_flows(comparisons: Mapping[str, Comparison]) -> Figure:
    figure = new_figure(10.5, 3.6)
    maps, scatters = figure.subplots(2, len(PLANAR_FLOWS))
    for column, (name, panel) in enumerate(PLANAR_FLOWS.items()):
        centres = comparisons[name].centres
        values = shown_values(name, comparisons[name])
        draw_map(maps[column], panel, centres, values)
        draw_scatter(scatters[column], name, centres, values)
    scatters[0].set_ylabel("density")
    scatters[-1].set_ylabel("speed")
    return figure
