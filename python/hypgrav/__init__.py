"""Load hypgrav's output into NumPy and yt.

`load` opens a `Snapshot`, whose methods evaluate the solution. `load_series`, `load_history` and
`load_sinks` read a run.
"""

from ._run import load, load_history, load_series, load_sinks
from ._sinks import Sinks
from ._snapshot import Grid, Profile, Snapshot

__all__ = ["Grid", "Profile", "Sinks", "Snapshot", "load", "load_history", "load_series", "load_sinks"]
