"""The sinks of a snapshot."""

from typing import NamedTuple

import h5py
import numpy as np

from ._arrays import Floats, Integers


class Sinks(NamedTuple):
    """One entry per sink. `position` and `velocity` have the run's dimension; `spin` has three."""

    id: Integers
    mass: Floats
    position: Floats
    velocity: Floats
    spin: Floats
    born: Floats


def read(file: h5py.File, dimension: int) -> Sinks:
    """There are none in a run without `[sinks]`."""
    group = file.get("hypgrav/sinks")

    def column(name: str, *components: int) -> Floats:
        return np.empty((0, *components)) if group is None else np.asarray(group[name][()])

    return Sinks(
        id=column("id").astype(np.int64),
        mass=column("mass"),
        position=column("position", 3)[:, :dimension],
        velocity=column("velocity", 3)[:, :dimension],
        spin=column("spin", 3),
        born=column("born"),
    )
