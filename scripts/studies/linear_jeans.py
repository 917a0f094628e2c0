"""The linear solution of parameters/jeans.toml, and a run's distance from it."""

import numpy as np
from numpy.typing import NDArray

import hypgrav

from .runner import Run, read_toml, shipped

Floats = NDArray[np.float64]

CASE = shipped("jeans")
CONVERGED = CASE.set("gravity.solver=multigrid", "gravity.tolerance=", "gravity.initial=")

_FILE = read_toml(CASE.file)
_DENSITY, _PRESSURE, _AMPLITUDE = (_FILE["define"][name] for name in ("rho0", "p0", "delta"))
_GAMMA, _WAVE_NUMBER = 5 / 3, 4 * np.pi

# The two terms of the dispersion relation.
_SOUND: float = _GAMMA * _PRESSURE / _DENSITY * _WAVE_NUMBER**2
_GRAVITY: float = 4 * np.pi * _FILE["gravity"]["G"] * _DENSITY
_ENERGY: float = _DENSITY * _AMPLITUDE**2 / (4 * _WAVE_NUMBER**2)

FREQUENCY = float(np.sqrt(_SOUND - _GRAVITY))


def exact_energies(phase: Floats) -> dict[str, Floats]:
    """At each ωt. The internal energy counts from its initial value."""
    swing = np.sin(phase) ** 2
    return {
        "kinetic": _ENERGY * FREQUENCY**2 * swing,
        "internal": -_ENERGY * _SOUND * swing,
        "potential": -_ENERGY * _GRAVITY * (1 - swing),
    }


def energies(run: Run) -> tuple[Floats, dict[str, Floats]]:
    """A run's ωt, and its energies as `exact_energies` gives them."""
    history = hypgrav.load_history(run.directory)
    history["internal"] = history["internal"] - history["internal"][0]
    return FREQUENCY * history["time"], {name: history[name] for name in ("kinetic", "internal", "potential")}


def errors(run: Run) -> dict[str, float]:
    """Each energy's largest error after the start, over the peak of its exact curve."""
    phase, found = energies(run)
    # From a cold start, relaxation's residual swings through the tolerance while φ is still far off.
    phase, found = phase[1:], {name: values[1:] for name, values in found.items()}
    exact = exact_energies(phase)
    return {
        name: float(np.abs(found[name] - exact[name]).max() / np.abs(exact[name]).max()) for name in exact
    }
