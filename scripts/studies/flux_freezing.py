"""How the field of a collapsing core follows its density."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

import hypgrav

from .report import new_figure


def mass_to_flux(snapshot: hypgrav.Snapshot) -> float:
    """Of the field line along the z axis, from the midplane up."""
    heights = np.concatenate([[0], np.geomspace(1e-4, 0.999, 4000) * snapshot.max[2]])
    points = np.column_stack([0 * heights, 0 * heights, heights])
    load = snapshot.sample("rho", points) / snapshot.sample("B", points)[:, 2]
    return float((load[1:] + load[:-1]) @ np.diff(heights) / 2)


def at_centre(snapshot: hypgrav.Snapshot) -> tuple[float, float]:
    """The density and the field."""
    origin = [[0.0, 0.0, 0.0]]
    return float(snapshot.sample("rho", origin)[0]), float(snapshot.sample("B", origin)[0, 2])


def picture(before_sink: Sequence[hypgrav.Snapshot]) -> Figure:
    """The field against the density: at the centre in time, and in all gas at the last of those times."""
    figure = new_figure(5.5, 4.2)
    axes = figure.subplots()
    last = before_sink[-1]
    field = np.linalg.norm(last.nodal("B"), axis=1)
    axes.loglog(last.nodal("rho")[::7], field[::7], ",", color="#9aa5b1", label="_nodes")
    rho, centre = np.array([at_centre(snapshot) for snapshot in before_sink]).T
    axes.loglog(rho, centre, "o", color="#d1495b", label="The centre, as it collapses")
    for power, style, label in [(2 / 3, ":", "ρ^⅔, a sphere"), (1 / 2, "--", "ρ^½, a sheet")]:
        axes.loglog(rho, centre[0] * (rho / rho[0]) ** power, style, color="#22303c", label=label)
    axes.set(xlabel="Density (g/cm³)", ylabel="Magnetic field (G)")
    axes.legend(frameon=False)
    return figure
