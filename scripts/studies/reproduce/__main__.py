"""Regenerates the paper's tables and figures. A value that differs from the paper's fails the run."""

import shutil
import sys

from ..arguments import positive, study_parser
from ..report import Report
from ..runner import Case
from . import jeans, references, sedov, tables
from .batch import Runs, run_all


def have_finished(report: Report, runs: Runs, *cases: Case) -> bool:
    """Whether the runs behind a figure are whole. Reports those that are not."""
    failed = [case for case in cases if runs[case].error]
    for case in failed:
        report.text(f"{report.judge(False)} `{case}`: {runs[case].error}")
    return not failed


def main() -> int:
    parser = study_parser("reproduce", __doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="coarse meshes only (the default)")
    mode.add_argument("--full", action="store_true", help="everything, at the paper's resolution")
    parser.add_argument("--jobs", type=positive, default=2, help="runs at a time; default: 2")
    options = parser.parse_args()

    expected = [
        each
        for each in references.load()
        if options.full or not each.is_slow or jeans.is_sub_cycle_count(each)
    ]
    level = sedov.PAPER_LEVEL if options.full else sedov.QUICK_LEVEL
    adaptive, uniform = sedov.cases(level)
    cases = [*(each.case for each in expected), tables.UNSTABLE, *jeans.COUPLINGS.values(), adaptive, uniform]
    shutil.rmtree(options.output / "runs", ignore_errors=True)
    runs = run_all(cases, options.output / "runs", options.jobs)

    report = Report(options.output, f"The paper, reproduced ({'full' if options.full else 'quick'})")
    report.text("The paper's values are in brackets.")
    tables.convergence(report, expected, runs)
    tables.pseudotime_steps(report, expected, runs)
    if have_finished(report, runs, *jeans.COUPLINGS.values()):
        jeans.energies(report, runs)
    jeans.sub_cycles(report, expected, runs)
    if have_finished(report, runs, adaptive, uniform):
        sedov.describe(report, level, runs[adaptive], runs[uniform])
    references.tabulate_other_codes(report, expected, runs)
    return report.close()


sys.exit(main())
