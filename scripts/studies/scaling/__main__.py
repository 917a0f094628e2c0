"""Studies scaling and writes a CSV and a plot. `strong` times one problem on more and more ranks. `weak` adds
levels of refinement as the ranks grow. `project` counts the traffic of a weak study, on ranks that may share
cores, and projects its efficiency to 4,096 ranks."""

import os
import shutil
import sys
from argparse import ArgumentParser
from pathlib import Path

from ..arguments import add_overrides, positive, study_parser
from ..report import Report
from ..runner import MPIRUN, Case, shipped
from . import measured, projection
from .series import strong_series, weak_series

DEFAULT = shipped("sedov_multigrid", "mesh.level=6")


def command_line() -> ArgumentParser:
    parser = study_parser("scaling", __doc__)
    add = parser.add_argument
    add("mode", choices=["strong", "weak", "project"])
    add("file", nargs="?", type=Path, help=f"the problem on the fewest ranks; default: {DEFAULT}")
    add_overrides(parser)
    add("--ranks", nargs="+", type=positive, help="default: powers of two up to the cores; project: 4 16 64")
    add("--threads", type=positive, default=1, help="per rank; default: 1")
    add("--steps", type=positive, help="default: 50; project: 32")
    add(
        "--launcher",
        default=MPIRUN,
        help="a command with {ranks} and perhaps {threads}; default: %(default)s",
    )
    add = parser.add_argument_group("project").add_argument
    add("--latency", type=float, default=2.0, help="microseconds; default: %(default)s")
    add(
        "--bandwidth",
        type=float,
        default=0.4,
        help="GB/s per rank; default: %(default)s (25 GB/s over 64 ranks)",
    )
    add(
        "--loads",
        nargs="+",
        type=positive,
        default=[1024, 16384],
        help="elements per rank; default: 1024 16384",
    )
    return parser


def main() -> int:
    parser = command_line()
    options = parser.parse_intermixed_args()
    projects, cores = options.mode == "project", os.cpu_count() or 1
    doublings = [2**power for power in range(max(cores // options.threads, 1).bit_length())]
    ranks = sorted(set(options.ranks or ([4, 16, 64] if projects else doublings)))
    if "{ranks}" not in options.launcher:
        parser.error("--launcher must contain {ranks}")
    if projects and (len(ranks) < 2 or options.threads > 1 or options.latency < 0 or options.bandwidth <= 0):
        parser.error("project needs two or more --ranks, one thread, and a positive latency and bandwidth")

    problem = (Case(options.file) if options.file else DEFAULT).set(*options.set)
    if "gas" not in problem.parameters():
        parser.error("the problem must have gas")
    case = Case(problem.file, problem.settings, threads=options.threads, launcher=options.launcher)
    report = Report(options.output, f"Scaling ({options.mode}): {problem}", options.mode)
    report.text(f"Started with `{options.launcher}` from a machine with {cores} cores.")
    scratch = options.output / f"{options.mode}-run"
    if projects:
        network = projection.Network(1e-6 * options.latency, 1e9 * options.bandwidth)
        projection.study(
            report, weak_series(case, ranks), options.steps or 32, network, options.loads, scratch
        )
    else:
        series = strong_series if options.mode == "strong" else weak_series
        case = case.set(f"time.max_steps={options.steps or 50}")
        measured.study(report, options.mode, series(case, ranks), scratch)
    shutil.rmtree(scratch)
    return report.close()


sys.exit(main())
