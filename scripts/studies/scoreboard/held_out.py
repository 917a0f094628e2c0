"""Magnetised tubes on which no constant of the scheme was tuned. Keep it so."""

from collections.abc import Sequence
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from ..report import Cell, Report
from ..runner import run
from . import cases, finite_volumes
from .measures import compare
from .riemann import Floats

CELLS = 256
REFINEMENT = 16
KEYS = ("rho", "vx", "vy", "vz", "p", "bx", "by", "bz")
UNIT = (4 * np.pi) ** -0.5


class Tube(NamedTuple):
    left: tuple[float, ...]
    right: tuple[float, ...]
    end: float
    gamma: float = 5 / 3

    def densities(self, cells: int) -> Floats:
        """From finite volumes."""
        start = np.repeat(np.array([self.left, self.right], dtype=float).T, cells // 2, axis=1)
        return np.asarray(finite_volumes.evolve(start, self.gamma, self.end)[0])

    def settings(self) -> list[str]:
        states = zip(KEYS, self.left, self.right, strict=True)
        initial = [f"gas.initial.{key}=if(x < 0.5, {left}, {right})" for key, left, right in states]
        return [*initial, f"gas.gamma={self.gamma}", f"time.end={self.end}"]


# The numbers are those of the figures in Ryu and Jones (1995).
TUBES = {
    "1b, shocks and rarefactions": Tube(
        (1, 0, 0, 0, 1, 3 * UNIT, 5 * UNIT, 0), (0.1, 0, 0, 0, 10, 3 * UNIT, 2 * UNIT, 0), 0.03
    ),
    "2b, with rotations": Tube(
        (1, 0, 0, 0, 1, 3 * UNIT, 6 * UNIT, 0), (0.1, 0, 2, 1, 10, 3 * UNIT, UNIT, 0), 0.035
    ),
    "3a, a strong collision": Tube(
        (0.1, 50, 0, 0, 0.4, 0, -UNIT, -2 * UNIT), (0.1, 0, 0, 0, 0.2, 0, UNIT, 2 * UNIT), 0.01
    ),
    "3b, two rarefactions": Tube((1, -1, 0, 0, 1, 0, 1, 0), (1, 1, 0, 0, 1, 0, 1, 0), 0.1),
    "4a, a switch-on shock": Tube((1, 0, 0, 0, 1, 1, 1, 0), (0.2, 0, 0, 0, 0.1, 1, 0, 0), 0.15),
    "4d, a switch-on rarefaction": Tube((1, 0, 0, 0, 1, 0.7, 0, 0), (0.3, 0, 0, 1, 0.2, 0.7, 1, 0), 0.16),
}
BRIO_WU = Tube((1, 0, 0, 0, 1, 0.75, 1, 0), (0.125, 0, 0, 0, 0.1, 0.75, -1, 0), 0.1, gamma=2)


def errors(report: Report, tube: Tube, settings: Sequence[str]) -> tuple[float, float]:
    """Of hypgrav, and of finite volumes with as many cells."""
    right = tube.densities(REFINEMENT * CELLS).reshape(CELLS, REFINEMENT).mean(axis=1)
    result = run(cases.case("brio_wu", *tube.settings(), *settings), report.directory / "held_out")
    found = compare(result, lambda points: np.asarray(right[(points[:, 0] * CELLS).astype(int)])).error()
    return found, float(np.abs(tube.densities(CELLS) - right).sum() / right.sum())


def tubes(report: Report, settings: Sequence[str]) -> None:
    report.section(
        "Magnetised tubes that nothing was tuned on",
        f"The relative L1 error of density on {CELLS} nodes, beside finite volumes of second order on as "
        f"many cells. The right answer is theirs on {REFINEMENT} times as many.",
    )
    found = {name: errors(report, tube, settings) for name, tube in TUBES.items()}
    rows: list[list[Cell]] = [[name, ours, theirs, ours / theirs] for name, (ours, theirs) in found.items()]
    mean = geometric_mean(ours / theirs for ours, theirs in found.values())
    report.table(["Tube", "hypgrav", "PLM", "Ratio"], [*rows, ["Geometric mean", "", "", mean]])

    ratio = errors(report, BRIO_WU, settings)[1] / cases.FIGURES["brio_wu"]["error"]["plm"]
    verdict = report.judge(abs(ratio - 1) < 0.1)
    report.text(f"On Brio and Wu's tube, this PLM errs {ratio:.2f} times as much as Athena++'s: {verdict}")
