"""Run hypgrav, and load its output into NumPy and yt.

`run` runs the program and returns its `Results`. `load` opens a `Snapshot`, whose methods evaluate the
solution. `load_series`, `load_history` and `load_sinks` read a run.
"""

from ._fields import Field
from ._files import Results, load, load_history, load_series, load_sinks
from ._program import InputError, RunError, run
from ._sinks import Sinks
from ._snapshot import Grid, Profile, Snapshot

__all__ = [
    "Field",
    "Grid",
    "InputError",
    "Profile",
    "Results",
    "RunError",
    "Sinks",
    "Snapshot",
    "load",
    "load_history",
    "load_series",
    "load_sinks",
    "run",
]
