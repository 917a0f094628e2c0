"""The cases, how each is scored, and the figures that it is compared with."""

from collections.abc import Mapping
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from ..runner import Case, Run, read_toml
from . import answers
from .answers import SCOREBOARD, Answer
from .measures import Comparison, central_density_change, compare, energy_drift, evrard_errors

# By case, then measure, then `must`, `plm` or `ppm`.
FIGURES: dict[str, dict[str, dict[str, float]]] = read_toml(SCOREBOARD / "figures.toml")

# On the whole, discontinuities must be as sharp as PLM's.
MEAN_RATIO_BOUND = 1.0


class Flow(NamedTuple):
    answer: Answer
    is_smooth: bool = False
    field: str = "rho"

    def compare(self, result: Run) -> Comparison:
        return compare(result, self.answer, field=self.field, is_smooth=self.is_smooth)


FLOWS = {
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
DISCONTINUOUS = [name for name, flow in FLOWS.items() if not flow.is_smooth]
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
    return {"error": comparison.error(), "variation": comparison.variation()}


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


def mean_ratio_to_plm(comparisons: Mapping[str, Comparison]) -> float:
    """The geometric mean over the flows with discontinuities."""
    return geometric_mean(ratio_to_plm(name, comparisons[name]) for name in DISCONTINUOUS)
