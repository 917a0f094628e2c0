"""The default scheme survives violent flows, and decides locally, blind to units and to a boost."""

from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import hypgrav
from studies.runner import Case, Run, run
from studies.scoreboard.riemann import Floats
from test_exact_flows import Parameters, as_toml, strip

IDEAL = {"gas.gamma": 5 / 3}
ISOTHERMAL = {"gas.eos": "isothermal", "gas.sound_speed": 1}
ROUND_OFF = 1e-11
# Of the energy that the floor adds or removes, over the largest total.
FLOOR_SHARE_BOUND = 1e-9

Simulate = Callable[[Parameters], Run]


def simulator(directory: Path) -> Simulate:
    numbers = count()

    def simulate(parameters: Parameters) -> Run:
        file = directory / f"{next(numbers)}.toml"
        # The cap ends a run whose time step has collapsed.
        file.write_text(as_toml({"time.max_steps": 20_000} | parameters))
        result = run(Case(file), file.with_suffix(""), may_fail=True)
        assert result.summary["status"] == "finished", result.error or f"stalled at t = {result['time']}"
        return result

    return simulate


@pytest.fixture
def simulate(tmp_path: Path) -> Simulate:
    return simulator(tmp_path)


def box(level: int, dimension: int = 2, low: float = 0, high: float = 1) -> Parameters:
    corners = {"mesh.min": [low] * dimension, "mesh.max": [high] * dimension}
    return corners | {"mesh.level": level, "mesh.periodic": True}


def centred_box(level: int, dimension: int = 2) -> Parameters:
    """From -1 to 1, with `r` the distance from the centre."""
    squares = " + ".join(f"{axis}^2" for axis in "xyz"[:dimension])
    return box(level, dimension, low=-1) | {"define.r": f"max(sqrt({squares}), 1e-12)"}


def initial(**fields: str | float) -> Parameters:
    return {f"gas.initial.{name}": value for name, value in fields.items()}


def first(result: Run) -> hypgrav.Snapshot:
    return hypgrav.load_series(result.directory)[0]


def last(result: Run) -> hypgrav.Snapshot:
    return hypgrav.load_series(result.directory)[-1]


def history(result: Run, column: str) -> Floats:
    return hypgrav.load_history(result.directory)[column]


def drift(result: Run, column: str) -> float:
    values = history(result, column)
    return float(np.abs(values - values[0]).max())


def asymmetry(result: Run) -> float:
    """Of the density, under a mirror and a swap of axes. No sample lies on a face, where it jumps."""
    snapshot = last(result)
    rho = snapshot.uniform_grid("rho", 64 if snapshot.dimension == 2 else 32).values
    return float(max(np.abs(rho - image).max() for image in (rho[::-1], rho.swapaxes(0, 1))) / rho.max())


def assert_floor_is_idle(result: Run) -> None:
    assert abs(result["positivity.floor_energy"]) <= FLOOR_SHARE_BOUND * history(result, "energy").max()


MACH = 50
PLANAR_STIRRING = initial(
    vx=f"{MACH} * (sin(2*pi*y + 1) + 0.6 * cos(2*pi*(2*x + y)) + 0.4 * sin(2*pi*(x - 3*y)))",
    vy=f"{MACH} * (sin(2*pi*x + 2) + 0.6 * cos(2*pi*(x - 2*y) + 1) + 0.4 * sin(2*pi*(3*x + y)))",
)
SOLID_STIRRING = initial(
    vx=f"{MACH} * (sin(2*pi*y + 1) + 0.6 * cos(2*pi*(x + z)))",
    vy=f"{MACH} * (sin(2*pi*z + 2) + 0.6 * cos(2*pi*(x - y) + 1))",
    vz=f"{MACH} * (sin(2*pi*x + 3) + 0.6 * cos(2*pi*(z + y) + 2))",
)
PATCH = {"mesh.refine": [{"where": "(x - 0.5)^2 + (y - 0.5)^2 < 0.03", "level": 4}]}
# With the most steps allowed, retries included. Thin gas that runs away would need many more.
TURBULENCE = {
    "degree_1": (box(4) | PLANAR_STIRRING | {"mesh.degree": 1}, 200),
    "degree_2": (box(4) | PLANAR_STIRRING | {"mesh.degree": 2}, 250),
    "degree_3": (box(4) | PLANAR_STIRRING, 450),
    "degree_7": (box(2) | PLANAR_STIRRING | {"mesh.degree": 7}, 500),
    "mortars": (box(3) | PLANAR_STIRRING | PATCH, 380),
    "solid": (box(2, dimension=3) | SOLID_STIRRING, 150),
}


@pytest.mark.parametrize("gas", [ISOTHERMAL, IDEAL | initial(p=0.6)], ids=["isothermal", "ideal"])
@pytest.mark.parametrize("name", TURBULENCE)
def test_hypersonic_turbulence_decays(name: str, gas: Parameters, simulate: Simulate) -> None:
    flow, most_steps = TURBULENCE[name]
    result = simulate(flow | gas | initial(rho=1) | {"time.end": 1.5 / MACH})
    kinetic = history(result, "kinetic")
    assert kinetic.max() <= 1.01 * kinetic[0]
    assert kinetic[-1] < 0.5 * kinetic[0]
    assert result["steps"] + result["positivity.retries"] <= most_steps
    assert drift(result, "mass") < ROUND_OFF
    assert drift(result, "momentum_x") < ROUND_OFF * MACH
    assert_floor_is_idle(result)
    if gas is not ISOTHERMAL:
        assert drift(result, "energy") < ROUND_OFF * kinetic[0]


@pytest.mark.parametrize("density", [0.01, 100])
def test_head_of_a_jet_balances_ram_pressures(density: float, simulate: Simulate) -> None:
    speed, reach = 400, 0.5
    head_speed = speed / (1 + density**-0.5)
    nozzle = "x < 0.01 and abs(y - 0.5) < 0.06"
    jet = initial(rho=f"if({nozzle}, {density}, 1)", vx=f"if({nozzle}, {speed}, 0)", p=0.6)
    inflow = {"mesh.periodic": False, "gas.boundary.x_min": "fixed", "time.end": reach / head_speed}
    result = simulate(box(4) | IDEAL | jet | inflow)
    x = np.linspace(0, 1, 201)
    pressure = last(result).sample("p", np.column_stack([x, np.full_like(x, 0.501)]))
    # The bow shock stands ahead of the head, and raises the pressure to about the ram pressure.
    assert x[pressure > 0.1 * head_speed**2].max() == pytest.approx(reach, rel=0.3)
    assert_floor_is_idle(result)


def test_ball_expands_into_a_near_vacuum(simulate: Simulate) -> None:
    ball = "if(r < 0.4, 1, 1e-12)"
    result = simulate(centred_box(4) | IDEAL | initial(rho=ball, p=ball) | {"time.end": 0.4})
    for total in ("mass", "energy"):
        assert drift(result, total) < ROUND_OFF
    assert result["steps"] < 400
    assert_floor_is_idle(result)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("pressure", [1e-2, 1e-6])
def test_implosion_keeps_its_symmetry(pressure: float, dimension: int, simulate: Simulate) -> None:
    inflow = initial(rho=1, p=pressure, **{f"v{axis}": f"-{axis} / r" for axis in "xyz"[:dimension]})
    mesh = centred_box(4 if dimension == 2 else 3, dimension) | {"mesh.periodic": False}
    assert asymmetry(simulate(mesh | IDEAL | inflow | {"time.end": 0.5})) < 1e-6


@pytest.mark.parametrize(
    ("dimension", "degree", "level", "width"),
    [(2, 1, 3, 0.05), (2, 2, 3, 0.05), (2, 3, 3, 0.05), (2, 5, 2, 0.1), (3, 3, 2, 0.15)],
)
def test_refined_blast_keeps_its_energy_and_symmetry(
    dimension: int, degree: int, level: int, width: float, simulate: Simulate
) -> None:
    """The blast has unit energy, and is narrower than the elements that the mesh starts from."""
    heat = f"exp(-(r / {width})^2) / (sqrt(pi) * {width})^{dimension}"
    blast = initial(rho=1, p=f"1e-5 + (gamma - 1) * {heat}")
    settings = {"mesh.degree": degree, "amr.max_level": 6 if level == 3 else 4, "time.end": 0.05}
    result = simulate(centred_box(level, dimension) | IDEAL | blast | settings)
    assert result["totals.energy"] == pytest.approx(1, rel=0.01)
    assert drift(result, "energy") < ROUND_OFF
    assert drift(result, "mass") < ROUND_OFF
    assert asymmetry(result) < 1e-6
    assert_floor_is_idle(result)


def test_barotropic_collapse_is_halted_by_its_stiff_core(simulate: Simulate) -> None:
    gas = IDEAL | {"gas.eos": "barotropic", "gas.sound_speed": 0.2, "gas.critical_density": 10}
    cloud = initial(rho="0.01 + exp(-(r / 0.4)^2)")
    result = simulate(centred_box(4) | gas | cloud | {"gravity.G": 1, "time.end": 1.5})
    # The core forms by t = 0.7, and then grows only by accretion.
    peak = history(result, "rho_max")[history(result, "time") > 0.9]
    assert 10 < peak.min() <= peak.max() < 1.5 * peak.min()
    assert drift(result, "mass") < ROUND_OFF
    assert asymmetry(result) < 1e-3


def test_distant_blast_changes_nothing(simulate: Simulate) -> None:
    """Both runs take the same steps, which hot gas at rest on the far left sets."""

    def far_field(blast: float) -> Floats:
        rho = "if(x < 0.1, 1e-4, if(x < 0.9, 1, 0.125))"
        p = f"if(abs(x - 0.3) < 0.02, 1 + {blast}, if(x < 0.9, 1, 0.1))"
        tube = strip(64) | IDEAL | initial(rho=rho, p=p) | {"time.end": 0.004, "time.stepping": "global"}
        snapshot = last(simulate(tube))
        return snapshot["rho"][snapshot.points[:, 0] > 0.8]

    assert far_field(blast=1000) == pytest.approx(far_field(blast=0), rel=1e-6)


def blast_in_shear(
    pressure: float, density: float = 1, length: float = 1, speed: float = 1, boost: float = 0
) -> Parameters:
    """In the given units, beside a contact."""
    shear = "0.3 * sin(2 * pi * Y)"
    fields = initial(
        rho=f"{density} * if(X < 0.3, 3, 1)",
        vx=f"{speed} * ({shear} + {boost})",
        vy=f"{speed} * ({shear} + {boost} / 2)",
        p=f"{density * speed**2} * ({pressure} + 10 * exp(-((X - 0.47)^2 + (Y - 0.52)^2) / 0.004))",
    )
    scales = {"define.X": f"x / {length}", "define.Y": f"y / {length}", "time.end": 0.1 * length / speed}
    return box(3, high=length) | IDEAL | fields | scales | {"amr.max_level": 5}


@pytest.mark.parametrize(("pressure", "stepping", "bound"), [(0.1, "local", 1e-9), (1e-6, "global", 1e-4)])
def test_units_do_not_matter(pressure: float, stepping: str, bound: float, simulate: Simulate) -> None:
    """At Mach 300 the sheared contact amplifies round-off, in any units."""
    steps = {"time.stepping": stepping}
    plain = last(simulate(blast_in_shear(pressure) | steps))
    cgs = last(simulate(blast_in_shear(pressure, density=1e-24, length=3e18, speed=1e5) | steps))
    assert np.array_equal(cgs.levels, plain.levels)
    assert np.abs(cgs["rho"] / 1e-24 - plain["rho"]).max() < bound


def test_units_that_are_powers_of_two_change_no_bit(simulate: Simulate) -> None:
    plain = last(simulate(blast_in_shear(1e-6)))
    scaled = last(simulate(blast_in_shear(1e-6, density=2.0**-80, length=2.0**60, speed=2.0**16)))
    assert np.array_equal(scaled.nodal("rho") * 2.0**80, plain.nodal("rho"))


@pytest.mark.parametrize("stepping", ["local", "global"])
@pytest.mark.parametrize("degree", [3, 5])
def test_cold_gas_beside_a_sheared_contact_keeps_its_temperature(
    stepping: str, degree: int, simulate: Simulate
) -> None:
    """The dense gas starts at 1e-6/3, and expansion takes it to 0.89 of that."""
    snapshot = last(simulate(blast_in_shear(1e-6) | {"time.stepping": stepping, "mesh.degree": degree}))
    assert (snapshot.nodal("p") / snapshot.nodal("rho")).min() > 0.8 * 1e-6 / 3


@pytest.mark.parametrize("boost", [1, 100])
def test_boost_changes_neither_blending_nor_refinement(boost: float, simulate: Simulate) -> None:
    still, moving = (first(simulate(blast_in_shear(1e-3, boost=v) | {"time.end": 1e-6})) for v in (0, boost))
    assert np.array_equal(moving.levels, still.levels)
    assert still["alpha"].max() > 0
    assert np.abs(moving["alpha"] - still["alpha"]).max() < 1e-5
