"""Load hypgrav's output into NumPy and yt.

`load` opens a `Snapshot`, whose methods evaluate the solution. `load_series` and `load_history` read a run.
"""

from ._run import load, load_history, load_series
from ._snapshot import Grid, Profile, Snapshot

__all__ = ["Grid", "Profile", "Snapshot", "load", "load_history", "load_series"]
