"""The expected values of tests/reference.toml."""

import math
from dataclasses import dataclass
from pathlib import Path

from ..report import Cell, Report
from ..runner import ROOT, Case, Run, read_toml, shipped
from .batch import Runs


@dataclass(frozen=True)
class Reference:
    source: str
    case: Case
    expected: dict[str, float]
    tolerance: float
    is_slow: bool

    def setting(self, key: str, default: str = "") -> str:
        return dict(setting.split("=", 1) for setting in self.case.settings).get(key, default)

    def matches(self, run: Run, key: str) -> bool:
        return abs(value_of(run, key) / self.expected[key] - 1) <= self.tolerance

    def verdict(self, report: Report, run: Run) -> str:
        word = report.judge(all(self.matches(run, key) for key in self.expected))
        return f"{word}: {run.error}" if run.error else word


def value_of(run: Run, key: str) -> float:
    """NaN for a failed run, which then matches nothing."""
    return math.nan if run.error else run[key]


def load() -> list[Reference]:
    return [
        Reference(
            entry["source"],
            shipped(Path(entry["file"]).stem, *entry["set"]),
            entry["expect"],
            entry["tolerance"],
            entry.get("slow", False),
        )
        for entry in read_toml(ROOT / "tests/reference.toml")["case"]
    ]


def tabulate_other_codes(report: Report, references: list[Reference], runs: Runs) -> None:
    report.section(
        "Beyond the paper's digits",
        "Values from the tests of Trixi.jl v0.1.2, the code behind the paper, and pinned ones that only"
        " guard against change.",
    )
    rows: list[list[Cell]] = []
    for reference in (reference for reference in references if reference.source != "paper"):
        run, label = runs[reference.case], [f"`{reference.case}`", reference.source]
        for key, expected in reference.expected.items():
            verdict = report.judge(reference.matches(run, key))
            values = f"{value_of(run, key):.10g}", f"{expected:.10g}", f"{reference.tolerance:.0e}"
            rows.append([*label, key, *values, verdict])
            label = ["", ""]
    report.table(["Case", "Source", "Value", "hypgrav", "Expected", "Tolerance", ""], rows)
