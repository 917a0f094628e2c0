"""A plain finite-volume code for magnetised tubes, which shares nothing with hypgrav.

It has the scheme of Athena++'s PLM: van Leer's predictor and corrector, his slopes, and HLLD.
A state has the rows `ρ vx vy vz p bx by bz`, or their conserved counterparts.
"""

import numpy as np

from .riemann import Floats

DENSITY, VX, PRESSURE, BX = 0, 1, 4, 5
ENERGY = PRESSURE
VELOCITY, FIELD = slice(1, 4), slice(5, 8)
# The components along a face.
SHEAR, ALONG = slice(2, 4), slice(6, 8)
COURANT = 0.4


def dot(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(axis=0))


def total_pressure(w: Floats) -> Floats:
    return np.asarray(w[PRESSURE] + dot(w[FIELD], w[FIELD]) / 2)


def conserved(w: Floats, gamma: float) -> Floats:
    u = w.copy()
    u[VELOCITY] *= w[DENSITY]
    u[ENERGY] = w[PRESSURE] / (gamma - 1) + (dot(u[VELOCITY], w[VELOCITY]) + dot(w[FIELD], w[FIELD])) / 2
    return u


def primitive(u: Floats, gamma: float) -> Floats:
    w = u.copy()
    w[VELOCITY] /= u[DENSITY]
    w[PRESSURE] = (gamma - 1) * (u[ENERGY] - (dot(u[VELOCITY], w[VELOCITY]) + dot(w[FIELD], w[FIELD])) / 2)
    return w


def fast_speed(w: Floats, gamma: float) -> Floats:
    both = gamma * w[PRESSURE] + dot(w[FIELD], w[FIELD])
    root = np.sqrt(np.maximum(both**2 - 4 * gamma * w[PRESSURE] * w[BX] ** 2, 0))
    return np.asarray(np.sqrt((both + root) / (2 * w[DENSITY])))


def flux(u: Floats, pressure: Floats) -> Floats:
    """At this total pressure."""
    velocity = u[VELOCITY] / u[DENSITY]
    f = u * velocity[0]
    f[VX] += pressure
    f[VELOCITY] -= u[BX] * u[FIELD]
    f[FIELD] -= u[BX] * velocity
    f[ENERGY] += pressure * velocity[0] - u[BX] * dot(velocity, u[FIELD])
    return np.asarray(f)


def behind_fast_wave(w: Floats, u: Floats, wave: Floats, contact: Floats, pressure: Floats) -> Floats:
    swept = w[DENSITY] * (wave - w[VX])
    divisor = swept * (wave - contact) - w[BX] ** 2
    is_regular = np.abs(divisor) > 1e-8 * pressure
    shear = np.where(is_regular, (contact - w[VX]) / np.where(is_regular, divisor, 1), 0)
    star = u.copy()
    star[DENSITY] = swept / (wave - contact)
    star[VX] = star[DENSITY] * contact
    star[SHEAR] = star[DENSITY] * (w[SHEAR] - w[BX] * w[ALONG] * shear)
    star[ALONG] = w[ALONG] * (1 + swept * shear)
    tension = w[BX] * (dot(w[VELOCITY], w[FIELD]) - dot(star[VELOCITY], star[FIELD]) / star[DENSITY])
    work = pressure * contact - total_pressure(w) * w[VX] + tension
    star[ENERGY] = ((wave - w[VX]) * u[ENERGY] + work) / (wave - contact)
    return star


def between_alfven_waves(left: Floats, right: Floats) -> list[Floats]:
    """On the two sides of the contact."""
    sign = np.sign(left[BX])
    a, b = np.sqrt(left[DENSITY]), np.sqrt(right[DENSITY])
    jump = right[SHEAR] / b**2 - left[SHEAR] / a**2
    shear = (left[SHEAR] / a + right[SHEAR] / b + sign * (right[ALONG] - left[ALONG])) / (a + b)
    along = (a * right[ALONG] + b * left[ALONG] + sign * a * b * jump) / (a + b)
    states = []
    for star, impedance in ((left, -sign * a), (right, sign * b)):
        inner = star.copy()
        inner[SHEAR] = star[DENSITY] * shear
        inner[ALONG] = along
        inner[ENERGY] += impedance * (dot(star[SHEAR], star[ALONG]) / star[DENSITY] - dot(shear, along))
        states.append(inner)
    return states


def hlld(left: Floats, right: Floats, gamma: float) -> Floats:
    """Of Miyoshi and Kusano (2005)."""
    left_fast, right_fast = fast_speed(left, gamma), fast_speed(right, gamma)
    slowest = np.minimum(left[VX] - left_fast, right[VX] - right_fast)
    fastest = np.maximum(left[VX] + left_fast, right[VX] + right_fast)
    left_swept, right_swept = left[DENSITY] * (slowest - left[VX]), right[DENSITY] * (fastest - right[VX])
    push = total_pressure(left) - total_pressure(right)
    contact = (right_swept * right[VX] - left_swept * left[VX] + push) / (right_swept - left_swept)
    pressure = total_pressure(left) + left_swept * (contact - left[VX])

    first, last = conserved(left, gamma), conserved(right, gamma)
    left_star = behind_fast_wave(left, first, slowest, contact, pressure)
    right_star = behind_fast_wave(right, last, fastest, contact, pressure)
    left_alfven = contact - np.abs(left[BX]) / np.sqrt(left_star[DENSITY])
    right_alfven = contact + np.abs(left[BX]) / np.sqrt(right_star[DENSITY])
    waves = [slowest, left_alfven, contact, right_alfven, fastest]
    states = [first, left_star, *between_alfven_waves(left_star, right_star), right_star, last]
    f = flux(first, total_pressure(left))
    for index, wave in enumerate(waves):
        f += np.minimum(wave, 0) * (states[index + 1] - states[index])
    return f


def rates(w: Floats, gamma: float, has_slopes: bool) -> Floats:
    """In units of one over the cell's width. Both ends are open."""
    w = np.pad(w, [(0, 0), (2, 2)], mode="edge")
    below, above = np.diff(w)[:, :-1], np.diff(w)[:, 1:]
    is_monotone = below * above > 0
    half_slope = has_slopes * is_monotone * below * above / np.where(is_monotone, below + above, 1)
    inner = w[:, 1:-1]
    return np.asarray(-np.diff(hlld((inner + half_slope)[:, :-1], (inner - half_slope)[:, 1:], gamma)))


def evolve(w: Floats, gamma: float, end: float) -> Floats:
    """The cells fill the unit interval."""
    left_over = end * w.shape[1]
    while left_over > 0:
        step = min(left_over, COURANT / (np.abs(w[VX]) + fast_speed(w, gamma)).max())
        u = conserved(w, gamma)
        halfway = primitive(u + step / 2 * rates(w, gamma, has_slopes=False), gamma)
        w = primitive(u + step * rates(halfway, gamma, has_slopes=True), gamma)
        left_over -= step
    return w
