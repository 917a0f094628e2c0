"""Exact solutions of Riemann problems, as densities at speeds x/t from the diaphragm."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Floats = NDArray[np.float64]


class State(NamedTuple):
    rho: float
    v: float
    p: float

    def mirrored(self) -> "State":
        return self._replace(v=-self.v)


class Riemann(NamedTuple):
    """Two states of an ideal gas, between which a vacuum may open (Toro, Riemann Solvers, chapter 4)."""

    left: State
    right: State
    gamma: float = 1.4

    def density(self, speed: Floats) -> Floats:
        p_star = self._star_pressure()
        # With a vacuum, this is the speed of its left edge.
        v_star = self.left.v - self._velocity_jump(self.left, p_star)
        from_left = self._left_wave(self.left, p_star, speed)
        from_right = self._left_wave(self.right.mirrored(), p_star, -speed)
        return np.where(speed < v_star, from_left, from_right)

    def _star_pressure(self) -> float:
        """The pressure between the two waves."""

        def mismatch(p: float) -> float:
            jumps = self._velocity_jump(self.left, p) + self._velocity_jump(self.right, p)
            return jumps + self.right.v - self.left.v

        opens_vacuum = mismatch(0) >= 0
        return 0.0 if opens_vacuum else float(brentq(mismatch, 0, 1e12, xtol=1e-300, maxiter=999))

    def _sound_speed(self, side: State) -> float:
        return float(np.sqrt(self.gamma * side.p / side.rho))

    def _velocity_jump(self, side: State, p: float) -> float:
        """Across the shock or rarefaction that takes a side to the pressure `p`."""
        gamma = self.gamma
        if p > side.p:
            return float((p - side.p) * np.sqrt(2 / (side.rho * ((gamma + 1) * p + (gamma - 1) * side.p))))
        power = (gamma - 1) / (2 * gamma)
        return float(2 * self._sound_speed(side) / (gamma - 1) * ((p / side.p) ** power - 1))

    def _left_wave(self, side: State, p_star: float, speed: Floats) -> Floats:
        """The density to the left of the contact."""
        gamma = self.gamma
        mu = (gamma - 1) / (gamma + 1)
        power = (gamma - 1) / (2 * gamma)
        sound = self._sound_speed(side)
        ratio = p_star / side.p
        if ratio > 1:
            shock = side.v - sound * np.sqrt((gamma + 1) / (2 * gamma) * ratio + power)
            return np.where(speed < shock, side.rho, side.rho * (ratio + mu) / (mu * ratio + 1))
        fan = np.clip(2 / (gamma + 1) + mu * (side.v - speed) / sound, ratio**power, 1)
        return np.asarray(side.rho * fan ** (2 / (gamma - 1)))


class IsothermalCollision(NamedTuple):
    """Two streams of unit density and sound speed that meet head on, each at `mach`."""

    mach: float

    def density(self, speed: Floats) -> Floats:
        # The shock's Mach number m solves m - 1/m = mach. It compresses by m², and moves at 1/m.
        shock_mach = (self.mach + np.sqrt(self.mach**2 + 4)) / 2
        return np.where(np.abs(speed) < 1 / shock_mach, shock_mach**2, 1.0)
