"""The cases, how each is scored, and the figures that it is compared with."""

from collections.abc import Mapping
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from ..runner import Case, Run, read_toml
from . import answers
from .answers import SCOREBOARD, Answer
from .measures import Comparison, central_density_change, compare, energy_drift, evrard_errors

# By case, then measure, then `must`, `plm` or `ppm`.
FIGURES: dict[str, dict[str, dict[str, float]]] = read_toml(SCOREBOARD / "figures.toml")


class Flow(NamedTuple):
    answer: Answer
    is_smooth: bool = False
    field: str = "rho"
    component: int = 0

    def compare(self, result: Run) -> Comparison:
        return compare(
            result, self.answer, field=self.field, component=self.component, is_smooth=self.is_smooth
        )


class Board(NamedTuple):
    flows: dict[str, Flow]
    # On the geometric mean of the errors at discontinuities, over PLM's.
    bound: float

    def mean_ratio_to_plm(self, comparisons: Mapping[str, Comparison]) -> float:
        rough = [name for name, flow in self.flows.items() if not flow.is_smooth]
        return geometric_mean(ratio_to_plm(name, comparisons[name]) for name in rough)


GAS_FLOWS = {
    "sod": Flow(answers.tube(answers.SOD, time=0.2)),
    "strong": Flow(answers.tube(answers.STRONG, time=0.012)),
    "leblanc": Flow(answers.tube(answers.LEBLANC, time=2 / 3, diaphragm=1 / 3)),
    "shu_osher": Flow(answers.tabulated("shu_osher", -5, 5)),
    "blasts": Flow(answers.tabulated("blasts", 0, 1)),
    "blob": Flow(answers.blob),
    "noh": Flow(answers.noh),
    "sedov": Flow(answers.sedov),
    "heavy_blob": Flow(answers.heavy_blob, is_smooth=True),
    "vortex": Flow(answers.vortex, is_smooth=True),
    "gresho": Flow(answers.gresho, is_smooth=True, field="velocity"),
}
MAGNETISED_FLOWS = {
    "brio_wu": Flow(answers.tabulated("brio_wu", 0, 1)),
    "seven_waves": Flow(answers.tabulated("seven_waves", 0, 1)),
    "orszag_tang": Flow(answers.pictured("orszag_tang", 0)),
    "rotor": Flow(answers.pictured("rotor", -0.5)),
    "low_beta_blast": Flow(answers.pictured("low_beta_blast", -0.5)),
    "field_loop": Flow(answers.field_loop, field="B"),
    "alfven_wave": Flow(answers.alfven_wave, is_smooth=True, field="B", component=2),
}
FLOWS = GAS_FLOWS | MAGNETISED_FLOWS
GAS = Board(GAS_FLOWS, bound=1.0)
MAGNETISED = Board(MAGNETISED_FLOWS, bound=0.85)
WITH_GRAVITY = ["clump", "evrard", "star", "core"]


def case_file(name: str) -> Path:
    return SCOREBOARD / "cases" / f"{name}.toml"


def case(name: str, *settings: str) -> Case:
    """On one core."""
    return Case(case_file(name), settings)


def description(name: str) -> str:
    """The comment that opens the case's file."""
    return case_file(name).read_text().splitlines()[0].removeprefix("# ").removesuffix(".")


def bounds(name: str) -> dict[str, float]:
    """By measure, for those that have one."""
    return {measure: figures["must"] for measure, figures in FIGURES[name].items() if "must" in figures}


def flow_measures(comparison: Comparison) -> dict[str, float]:
    measures = {"error": comparison.error(), "variation": comparison.variation()}
    if "B" in comparison.snapshot.fields:
        strengths = np.abs(comparison.snapshot["B"])
        measures["bz"] = strengths[:, 2].mean() / strengths.max()
    return measures


def gravity_measures(name: str, result: Run) -> dict[str, float]:
    measures = evrard_errors(result) if name == "evrard" else {}
    if name == "star":
        measures["centre"] = central_density_change(result)
    measures["drift"] = energy_drift(result)
    measures["gravity_over_gas"] = result.gravity_over_gas
    measures["seconds"] = result["seconds.total"]
    return measures


def ratio_to_plm(name: str, comparison: Comparison) -> float:
    return comparison.error() / FIGURES[name]["error"]["plm"]
