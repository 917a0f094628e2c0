"""Runs many cases side by side, each distinct one once."""

import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

from ..runner import Case, Run, run

Runs = dict[Case, Run]


def _initial_nodes(resolved: str) -> int:
    return int(resolved.rpartition(" nodes;")[0].split()[-1])


def run_all(cases: Iterable[Case], directory: Path, jobs: int) -> Runs:
    """Cases are the same if they resolve to the same parameters. Failed runs are returned too."""
    resolved = {case: case.resolved() for case in cases}
    distinct = {text: case for case, text in resolved.items()}
    # The largest go first, so that none is left to run alone at the end.
    queue = sorted(distinct, key=_initial_nodes, reverse=True)

    def start(text: str) -> Run:
        case = distinct[text]
        sys.stderr.write(f"[{queue.index(text) + 1}/{len(queue)}] {case}\n")
        return run(
            case, directory / f"{case.file.stem}-{sha256(text.encode()).hexdigest()[:8]}", may_fail=True
        )

    with ThreadPoolExecutor(jobs) as pool:
        results = dict(zip(queue, pool.map(start, queue), strict=True))
    return {case: results[text] for case, text in resolved.items()}
