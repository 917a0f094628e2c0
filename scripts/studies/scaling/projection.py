"""Counts traffic on ranks that may share cores, and projects weak scaling from the counts."""

import math
import sys
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..report import Cell, Report, new_figure
from ..runner import Case, Run, growth, run
from .series import record

PROJECTED_RANKS = (64, 256, 1024, 4096)
# The first steps are global, and gravity's solves are dear until the initial jumps have spread.
WARM_UP_STEPS = 48


@dataclass(frozen=True)
class Network:
    latency: float  # seconds
    bandwidth: float  # bytes per second and rank


@dataclass(frozen=True)
class Counts:
    """Per shortest step. Messages and bytes are those of the rank that sends most."""

    ranks: int
    elements_per_rank: float
    messages: float
    bytes: float
    collectives: float
    imbalance: float
    gravity_iterations: float
    # In the problem's own time.
    step_length: float


def before_and_after(case: Case, steps: int, scratch: Path) -> tuple[Run, Run]:
    """The run of the warm-up, and its restart for at least so many shortest steps."""
    early = run(case.set(f"time.max_steps={WARM_UP_STEPS}"), scratch)
    late = run(case.set(f"time.max_steps={early['steps'] + steps}"), scratch, is_restart=True)
    if late["steps"] == early["steps"]:
        sys.exit(f"error: {case.file} ends within {WARM_UP_STEPS} steps; raise time.end")
    return early, late


def count(case: Case, steps: int, scratch: Path) -> Counts:
    print(f"counting on {case.ranks} ranks", file=sys.stderr)
    early, late = before_and_after(case, steps, scratch)

    taken = growth(early, late, "steps")
    return Counts(
        case.ranks,
        late["elements"] / case.ranks,
        late["parallel.messages.max"] / taken,
        late["parallel.bytes.max"] / taken,
        late["parallel.collectives"] / taken,
        late["parallel.load_imbalance"],
        growth(early, late, "gravity.iterations") / taken if "gravity" in late.summary else 0.0,
        growth(early, late, "time") / taken,
    )


@dataclass(frozen=True)
class Model:
    network: Network
    # The two largest counted runs.
    smaller: Counts
    larger: Counts
    dimension: int
    seconds_per_element: float

    def _continued(self, smaller: float, larger: float, ranks: int) -> float:
        """A count that keeps growing by the same amount with each doubling of the ranks, and never falls."""
        slope = max(larger - smaller, 0) / math.log2(self.larger.ranks / self.smaller.ranks)
        return larger + slope * max(math.log2(ranks / self.larger.ranks), 0)

    def _bytes(self, counts: Counts, load: int) -> float:
        """Traffic follows the surface of a rank's share of the mesh."""
        return counts.bytes * math.pow(load / counts.elements_per_rank, 1 - 1 / self.dimension)

    def seconds(self, ranks: int, load: int) -> dict[str, float]:
        """The terms of one step's time with `load` elements per rank."""
        a, b, network = self.smaller, self.larger, self.network
        work = self.seconds_per_element * load
        return {
            "work": work,
            "imbalance": work * (self._continued(a.imbalance, b.imbalance, ranks) - 1),
            "latency": network.latency * self._continued(a.messages, b.messages, ranks),
            "bandwidth": self._continued(self._bytes(a, load), self._bytes(b, load), ranks)
            / network.bandwidth,
            "collectives": network.latency
            * math.log2(ranks)
            * self._continued(a.collectives, b.collectives, ranks),
        }

    def __str__(self) -> str:
        return (
            "This is a model, not a measurement. A step takes `work + imbalance + messages·L + bytes/B +"
            f" collectives·L·log2(ranks)`, with L = {1e6 * self.network.latency:g} µs, B ="
            f" {self.network.bandwidth / 1e9:g} GB/s per rank, and no overlap of work with traffic. Work is"
            f" {1e6 * self.seconds_per_element:.1f} µs per element and step, measured on one core. Each"
            f" count keeps growing with log2(ranks) as it did from {self.smaller.ranks} to"
            f" {self.larger.ranks} ranks; bytes also follow the surface of a rank's elements. The model"
            " leaves out contention for the network and for memory, system noise, the size of collectives,"
            " and work that ranks repeat on coarse multigrid levels."
        )


def _row(model: Model, ranks: int, load: int) -> dict[str, Cell]:
    terms = model.seconds(ranks, load)
    return {
        "elements_per_rank": load,
        "ranks": ranks,
        **{f"{name}_ms": 1e3 * seconds for name, seconds in terms.items()},
        "step_ms": 1e3 * sum(terms.values()),
        "projected_efficiency": terms["work"] / sum(terms.values()),
        "largest_loss": max(list(terms)[1:], key=terms.__getitem__),
    }


def _draw(report: Report, model: Model, loads: Sequence[int]) -> None:
    figure = new_figure(1.5 + 3.5 * len(loads), 3.8)
    panels = figure.subplots(1, len(loads), sharey=True, squeeze=False)[0]
    for axes, load in zip(panels, loads, strict=True):
        steps = [model.seconds(ranks, load) for ranks in PROJECTED_RANKS]
        bottoms = [0.0] * len(steps)
        for name in steps[0]:
            shares = [terms[name] / sum(terms.values()) for terms in steps]
            bars = axes.bar(list(map(str, PROJECTED_RANKS)), shares, bottom=bottoms, label=name)
            if name == "work":
                axes.bar_label(bars, fmt="{:.0%}", label_type="center", color="white")
            bottoms = [bottom + share for bottom, share in zip(bottoms, shares, strict=True)]
        axes.set(xlabel="ranks", title=f"{load:,} elements per rank", ylim=(0, 1))
    panels[0].set_ylabel("share of a step's time")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", reverse=True)
    figure.suptitle("Projected weak scaling (a model, not a measurement)")
    report.figure(figure, "projection", "projected weak scaling")


def study(
    report: Report, series: Sequence[Case], steps: int, network: Network, loads: Sequence[int], scratch: Path
) -> None:
    report.section(
        "Counted traffic",
        f"Per shortest step, over {steps} steps after the first {WARM_UP_STEPS}, on meshes that grow with"
        " the ranks. Messages and bytes are those of the rank that sends most. Counts hold even where ranks"
        " share a core.",
    )
    counts = [count(case, steps, scratch) for case in series]
    record(report, "traffic", [asdict(each) for each in counts])

    early, alone = before_and_after(replace(series[0], ranks=1, launcher=None), steps, scratch)
    cost = alone.loop_seconds / growth(early, alone, "steps") / alone["elements"]
    model = Model(network, counts[-2], counts[-1], len(alone.parameters["mesh"]["min"]), cost)
    report.section(f"Projection to {PROJECTED_RANKS[-1]:,} ranks", str(model))
    record(report, "projection", [_row(model, ranks, load) for load in loads for ranks in PROJECTED_RANKS])
    _draw(report, model, loads)
