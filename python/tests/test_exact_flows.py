"""With the default settings, hard flows stay near their exact solutions and hardly need the safeguards.

`pytest -rP` shows what each flow measures.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest

import hypgrav
from studies.runner import Case, run
from studies.scoreboard import answers
from studies.scoreboard.answers import SOD, Answer
from studies.scoreboard.measures import compare
from studies.scoreboard.riemann import Floats, IsothermalCollision, Riemann, State

# Of the relative L1 error of density.
ERROR_BOUNDS = {
    "leblanc_1e8": 6.5e-3,
    "leblanc_1e12": 6.5e-3,
    "slow_shock": 1.4e-2,
    "ideal_collision": 1.35e-2,
    "isothermal_collision": 4.9e-2,
    "vacuum": 2.5e-2,
    "oblique_vacuum": 0.27,
    "contact_1e8": 5.1e-2,
    "contact_1e12": 5.1e-2,
    "planar_noh": 6e-3,
    "cylindrical_noh": 4.3e-2,
    "sod_degree_1": 4.1e-2,
    "sod_degree_2": 1.46e-2,
    "sod_degree_3": 6.4e-3,
    "sod_degree_4": 4.6e-3,
    "sod_degree_5": 3.3e-3,
    "sod_degree_6": 2.4e-3,
    "sod_degree_7": 2.2e-3,
    "sod_across_mortars": 6.4e-3,
    "sod_along_z": 6.4e-3,
}
# Of the energy that the floor adds or removes, over the largest total.
FLOOR_SHARE_BOUND = 1e-9
# At the start, and in a long run one more per so many steps.
RETRY_BOUND = 12
STEPS_PER_RETRY = 2000
# Ends a run whose time step has collapsed.
MAX_STEPS = 100_000

# By dotted key.
Parameters = dict[str, Any]


class Flow(NamedTuple):
    parameters: Parameters
    answer: Answer


def strip(elements: int) -> Parameters:
    """One row of elements, from x = 0 to 1."""
    return {
        "mesh.min": [0, 0],
        "mesh.max": [1, 1 / elements],
        "mesh.roots": [elements, 1],
        "mesh.level": 0,
        "mesh.periodic": [False, True],
    }


def square(low: float, level: int) -> Parameters:
    return {"mesh.min": [low, low], "mesh.max": [1, 1], "mesh.level": level}


def tube(problem: Riemann, time: float, mesh: Parameters, diaphragm: float = 0.5, axis: int = 0) -> Flow:
    """No wave may reach the ends, which hold the initial states."""
    coordinate = "xyz"[axis]
    keys = ["gas.initial.rho", f"gas.initial.v{coordinate}", "gas.initial.p"]
    initial = {
        key: f"if({coordinate} < {diaphragm}, {left}, {right})"
        for key, left, right in zip(keys, problem.left, problem.right, strict=True)
    }
    parameters = mesh | initial | {"time.end": time, "gas.gamma": problem.gamma, "gas.boundary": "fixed"}
    return Flow(parameters, answers.tube(problem, time, diaphragm, axis))


def leblanc(contrast: float) -> Flow:
    """LeBlanc's temperatures, with thinner gas on the right."""
    thin = State(1 / contrast, 0, 2e-7 / 3 / contrast)
    return tube(answers.LEBLANC._replace(right=thin), 0.4, strip(64), diaphragm=0.25)


def slow_shock() -> Flow:
    """A shock of Mach 3 that moves at 0.11, a fortieth of the fastest signal."""
    return tube(Riemann(State(3.857143, -0.810631, 10.33333), State(1, -3.44, 1)), 1, strip(32))


def ideal_collision(mach: float) -> Flow:
    stream = State(1, mach, 1 / 1.4)
    return tube(Riemann(stream, stream.mirrored()), 1.5 / mach, strip(64))


def isothermal_collision(mach: float) -> Flow:
    time = 0.1 * mach
    # The slab ends six elements thick.
    parameters = strip(32) | {
        "time.end": time,
        "gas.eos": "isothermal",
        "gas.sound_speed": 1,
        "gas.boundary": "fixed",
        "gas.initial.rho": 1,
        "gas.initial.vx": f"if(x < 0.5, {mach}, -{mach})",
    }
    return Flow(parameters, answers.tube(IsothermalCollision(mach), time))


# A vacuum needs a speed above 2c/(gamma - 1) = 3.74.
PARTING = Riemann(State(1, -5, 0.4), State(1, 5, 0.4))


def oblique_vacuum() -> Flow:
    """Scored in a disc that no signal from the boundary reaches."""
    time = 0.08
    normal = np.array([0.8, 0.6])
    stream = PARTING.right
    parameters = square(-1, level=5) | {
        "define.speed": f"if({normal[0]} * x + {normal[1]} * y < 0, -{stream.v}, {stream.v})",
        "time.end": time,
        "gas.gamma": PARTING.gamma,
        "gas.initial.rho": stream.rho,
        "gas.initial.vx": f"{normal[0]} * speed",
        "gas.initial.vy": f"{normal[1]} * speed",
        "gas.initial.p": stream.p,
    }

    def density(points: Floats) -> Floats:
        return np.where(answers.radius(points) < 0.5, PARTING.density(points @ normal / time), np.nan)

    return Flow(parameters, density)


def moving_contact(contrast: float) -> Flow:
    """A heavy slab crosses a periodic box once, near the sound speed of the light gas."""
    parameters = strip(32) | {
        "mesh.periodic": True,
        "time.end": 1,
        "gas.gamma": 1.4,
        "gas.initial.rho": f"if(abs(x - 0.5) < 0.2, {contrast}, 1)",
        "gas.initial.vx": 1,
        "gas.initial.p": 1,
    }
    return Flow(parameters, lambda points: np.where(np.abs(points[:, 0] - 0.5) < 0.2, contrast, 1))


NOH = {"time.end": 0.6, "gas.gamma": 5 / 3, "gas.initial.rho": 1, "gas.initial.p": 1e-6}


def planar_noh() -> Flow:
    """Cold gas runs into a wall, as if into its mirror image."""
    inflow = {"gas.initial.vx": -1, "gas.boundary.x_min": "reflecting", "gas.boundary.x_max": "fixed"}
    stream = State(1, -1, NOH["gas.initial.p"])
    problem = Riemann(stream.mirrored(), stream, NOH["gas.gamma"])
    return Flow(strip(64) | NOH | inflow, answers.tube(problem, NOH["time.end"], diaphragm=0))


def cylindrical_noh() -> Flow:
    """One quadrant, between two walls."""
    inflow = {
        "define.r": "max(sqrt(x^2 + y^2), 1e-12)",
        "gas.initial.vx": "-x / r",
        "gas.initial.vy": "-y / r",
        "gas.boundary.x_min": "reflecting",
        "gas.boundary.y_min": "reflecting",
    }
    return Flow(square(0, level=4) | NOH | inflow, answers.noh)


def sod_across_mortars() -> Flow:
    """The waves cross fine patches, and run along their edges."""
    along_x = "abs(x - 0.375) < 0.05 or abs(x - 0.625) < 0.05 or abs(x - 0.8) < 0.01"
    patches = {"where": f"abs(y - 0.015) < 0.01 and ({along_x})", "level": 2}
    return tube(SOD, 0.2, strip(16) | {"mesh.level": 1, "mesh.refine": [patches]})


def sod_along_z() -> Flow:
    column = {
        "mesh.min": [0, 0, 0],
        "mesh.max": [1 / 32, 1 / 32, 1],
        "mesh.roots": [1, 1, 32],
        "mesh.level": 0,
        "mesh.periodic": [True, True, False],
    }
    return tube(SOD, 0.2, column, axis=2)


FLOWS = {
    "leblanc_1e8": leblanc(1e8),
    "leblanc_1e12": leblanc(1e12),
    "slow_shock": slow_shock(),
    "ideal_collision": ideal_collision(mach=50),
    "isothermal_collision": isothermal_collision(mach=50),
    "vacuum": tube(PARTING, 0.07, strip(64)),
    "oblique_vacuum": oblique_vacuum(),
    "contact_1e8": moving_contact(1e8),
    "contact_1e12": moving_contact(1e12),
    "planar_noh": planar_noh(),
    "cylindrical_noh": cylindrical_noh(),
    **{f"sod_degree_{n}": tube(SOD, 0.2, strip(32) | {"mesh.degree": n}) for n in range(1, 8)},
    "sod_across_mortars": sod_across_mortars(),
    "sod_along_z": sod_along_z(),
}


def as_toml(parameters: Parameters) -> str:
    # These values are written as in JSON, but for the colon of an inline table.
    lines = [f"{key} = {json.dumps(value, separators=(', ', ' = '))}\n" for key, value in parameters.items()]
    return "".join(lines)


@pytest.mark.parametrize("name", FLOWS)
def test_flow_matches_its_exact_solution(name: str, tmp_path: Path) -> None:
    flow = FLOWS[name]
    file = tmp_path / f"{name}.toml"
    file.write_text(as_toml(flow.parameters | {"time.max_steps": MAX_STEPS}))
    result = run(Case(file), tmp_path / "run", may_fail=True)
    assert result.summary["status"] == "finished", result.error

    comparison = compare(result, flow.answer)
    has_mortars = np.ptp(comparison.snapshot.levels) > 0
    assert has_mortars == ("mesh.refine" in flow.parameters)

    error = comparison.error()
    energy = np.abs(hypgrav.load_history(result.directory)["energy"]).max()
    floor_share = result["positivity.floor_energy"] / energy
    retries = result["positivity.retries"]
    print(f"{name}: error {error:.3e}, floor {floor_share:.1e}, {retries} retries in {result['steps']} steps")
    assert error <= ERROR_BOUNDS[name]
    assert abs(floor_share) <= FLOOR_SHARE_BOUND
    assert retries <= RETRY_BOUND + result["steps"] / STEPS_PER_RETRY


def test_riemann_solver_gives_sods_plateaus() -> None:
    assert SOD.density(np.array([0.5, 1.5])) == pytest.approx([0.42632, 0.26557], abs=1e-5)


@pytest.mark.parametrize("problem", [SOD, PARTING, answers.LEBLANC])
def test_riemann_solver_conserves_mass(problem: Riemann) -> None:
    left, right, _ = problem
    reach = 8
    speeds = np.linspace(-reach, reach, 1_000_001)
    mass = left.rho * (reach + left.v) + right.rho * (reach - right.v)
    assert 2 * reach * problem.density(speeds).mean() == pytest.approx(mass, rel=1e-5)
