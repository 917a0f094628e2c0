"""With the default settings, the scoreboard's flows keep within their bounds."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import pytest

from studies.runner import run, shipped
from studies.scoreboard import cases
from studies.scoreboard.measures import Comparison

Scorer = Callable[[str], Comparison]

CHECKS = [(name, measure) for name in cases.FLOWS for measure in cases.bounds(name)]


@pytest.fixture(scope="module")
def score(tmp_path_factory: pytest.TempPathFactory) -> Scorer:
    @cache
    def run_once(name: str) -> Comparison:
        result = run(cases.case(name), tmp_path_factory.mktemp(name), may_fail=True)
        assert result.summary["status"] == "finished", result.error
        return cases.FLOWS[name].compare(result)

    return run_once


def test_every_case_is_scored_and_has_a_bound() -> None:
    files = {file.stem for file in cases.case_file("sod").parent.iterdir()}
    assert files == {*cases.FLOWS, *cases.WITH_GRAVITY} == set(cases.FIGURES)
    assert all(map(cases.bounds, files))


@pytest.mark.parametrize(("name", "measure"), CHECKS)
def test_flow_keeps_its_bound(score: Scorer, name: str, measure: str) -> None:
    found = cases.flow_measures(score(name))[measure]
    bound = cases.bounds(name)[measure]
    assert found <= bound


@pytest.mark.parametrize("board", [cases.GAS, cases.MAGNETISED], ids=["gas", "magnetised"])
def test_discontinuities_are_as_sharp_as_plm_on_the_whole(score: Scorer, board: cases.Board) -> None:
    assert board.mean_ratio_to_plm({name: score(name) for name in board.flows}) <= board.bound


def test_the_shipped_vortex_is_that_of_the_scoreboard(tmp_path: Path) -> None:
    """It is given in other units, and by a potential."""
    result = run(shipped("orszag_tang", "amr=", "mesh.level=5"), tmp_path)
    assert cases.FLOWS["orszag_tang"].compare(result).error() <= cases.bounds("orszag_tang")["error"]


@pytest.mark.parametrize("name", ["clump", "evrard", "star"])
def test_flow_with_gravity_keeps_its_bounds(tmp_path: Path, name: str) -> None:
    measures = cases.gravity_measures(name, run(cases.case(name), tmp_path))
    for measure, bound in cases.bounds(name).items():
        # Times are the benchmarks' to judge.
        if measure != "gravity_over_gas":
            assert measures[measure] <= bound, measure
