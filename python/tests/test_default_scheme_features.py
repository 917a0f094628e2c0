"""The default scheme refines the right features, and spares cold gas, plane shocks and atmospheres."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from test_default_scheme import (
    IDEAL,
    Simulate,
    assert_floor_is_idle,
    box,
    history,
    initial,
    last,
    simulator,
)
from test_exact_flows import Parameters, strip


@pytest.fixture
def simulate(tmp_path: Path) -> Simulate:
    return simulator(tmp_path)


FINEST = 5
ADAPTIVE = box(3) | IDEAL | {"amr.max_level": FINEST, "time.end": 0.3}
OBLIQUE_STEP = "tanh(sin(2 * pi * (x + y)) / 0.03)"
# With a point on the layer.
LAYERS = {
    "contact": (initial(rho="if(abs(y - 0.5) < 0.21, 2, 1)"), [0.4, 0.29]),
    "oblique_contact": (initial(rho=f"1.5 + 0.5 * {OBLIQUE_STEP}"), [0.2, 0.3]),
    "shear": (initial(vx="if(abs(y - 0.5) < 0.21, 0.5, -0.5)"), [0.4, 0.29]),
    "oblique_shear": (initial(vx=f"0.3 * {OBLIQUE_STEP}", vy=f"-0.3 * {OBLIQUE_STEP}"), [0.2, 0.3]),
}


def reversals(elements: np.ndarray) -> int:
    """How often the mesh grows in one step and shrinks in the next, or the other way round."""
    changes = np.diff(elements.astype(int))
    return int((changes[1:] * changes[:-1] < 0).sum())


@pytest.mark.parametrize("name", LAYERS)
def test_static_layer_is_refined_and_stays_so(name: str, simulate: Simulate) -> None:
    layer, point = LAYERS[name]
    result = simulate(ADAPTIVE | initial(rho=1, p=1) | layer)
    snapshot = last(result)
    offsets = (point - snapshot.corners) / snapshot.sides[:, None]
    assert snapshot.levels[((offsets >= 0) & (offsets < 1)).all(axis=1)].tolist() == [FINEST]
    assert snapshot.levels.min() < FINEST
    assert reversals(history(result, "elements")) == 0


@pytest.mark.parametrize("field", ["rho", "vx"])
def test_layer_on_a_face_is_refined(field: str, simulate: Simulate, tmp_path: Path) -> None:
    """One cell of data to an element leaves each element uniform, which a formula would not."""
    file = tmp_path / "layers.h5"
    with h5py.File(file, "w") as data:
        for name in ("rho", "vx", "p"):
            data[name] = np.ones((8, 8))
        data[field][:, 2:6] = 2
    result = simulate(ADAPTIVE | {"gas.initial.file": str(file)})
    assert last(result).levels.max() == FINEST
    assert reversals(history(result, "elements")) == 0


def test_mesh_of_a_steady_vortex_is_steady(simulate: Simulate) -> None:
    bell = {"define.g": "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.01)"}
    vortex = initial(rho=1, vx="-10 * g * (y - 0.5)", vy="10 * g * (x - 0.5)", p="1 - g^2 / 4")
    assert reversals(history(simulate(ADAPTIVE | bell | vortex), "elements")) == 0


def test_refinement_follows_a_slow_shock(simulate: Simulate) -> None:
    """A shock of Mach 3 that moves at 0.11."""
    shock = initial(
        rho="if(x < 0.5, 3.857143, 1)", vx="if(x < 0.5, -0.810631, -3.44)", p="if(x < 0.5, 10.33333, 1)"
    )
    settings = {"gas.gamma": 1.4, "gas.boundary": "fixed", "amr.max_level": 3, "time.end": 1}
    result = simulate(strip(8) | shock | settings)
    snapshot = last(result)
    at_shock = np.abs(snapshot.corners[:, 0] + snapshot.sides / 2 - 0.61) <= snapshot.sides / 2
    assert (snapshot.levels[at_shock] == 3).all()
    assert snapshot.levels.min() == 0
    assert reversals(history(result, "elements")) <= 2


def atmosphere(scale_heights: float, elements: int) -> Parameters:
    """Isothermal and at rest between two walls, under a uniform pull along x."""
    profile = f"exp(-{scale_heights} * x)"
    pull = {
        "gravity.G": 0,
        "gravity.boundary": "fixed",
        "gravity.coupling": "step",
        "gravity.exact.phi": f"{scale_heights} * x",
        "gravity.exact.qx": scale_heights,
    }
    return strip(elements) | IDEAL | initial(rho=profile, p=profile) | pull | {"gas.boundary": "reflecting"}


def test_stratification_is_not_refined(simulate: Simulate) -> None:
    result = simulate(atmosphere(10, elements=16) | {"amr.max_level": 2, "time.end": 1})
    assert history(result, "elements").max() == 16


def test_atmosphere_holds_its_density(simulate: Simulate) -> None:
    snapshot = last(simulate(atmosphere(10, elements=16) | {"time.end": 50}))
    assert snapshot["rho"] == pytest.approx(np.exp(-10 * snapshot.points[:, 0]), rel=2e-3)


ENTROPY = 1e-8


def cold(density: str, **velocity: str | float) -> Parameters:
    return IDEAL | initial(rho=density, p=f"{ENTROPY} * ({density})^gamma", **velocity)


def pancake(amplitude: float = 0.2, phase: str = "x", **velocity: float) -> Parameters:
    """A plane wave collapses, up to well before the caustic."""
    return cold(f"1 + {amplitude} * cos(2 * pi * ({phase}))", **velocity) | {"gravity.G": 1, "time.end": 0.4}


RING = strip(16) | {"mesh.periodic": True}
COLD_FLOWS = {
    "faint_pancake": RING | pancake(0.001),
    "pancake": RING | pancake(),
    "refined_pancake": RING | pancake(0.4) | {"amr.max_level": 3},
    "boosted_pancake": RING | pancake(vx=10),
    "pancake_degree_2": RING | pancake() | {"mesh.degree": 2, "mesh.level": 2},
    "pancake_degree_7": RING | pancake() | {"mesh.degree": 7},
    "oblique_pancake": box(4) | pancake(phase="x + y"),
    "solid_pancake": box(3, dimension=3) | pancake(phase="x + y + z"),
    "blob": box(4) | cold("1 + 3 * exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.02)", vx=1, vy=0.5) | {"time.end": 1},
    "expansion": box(3, low=-1) | cold("1", vx="x", vy="y") | {"mesh.periodic": False, "time.end": 1},
    "compression": box(4) | cold("1", vx="sin(2 * pi * x)", vy="sin(2 * pi * y) / 2") | {"time.end": 0.08},
}


@pytest.mark.parametrize("name", COLD_FLOWS)
def test_smooth_cold_gas_keeps_its_entropy(name: str, simulate: Simulate) -> None:
    result = simulate(COLD_FLOWS[name])
    snapshot = last(result)
    assert np.abs(snapshot["p"] / snapshot["rho"] ** (5 / 3) / ENTROPY - 1).max() < 0.05
    assert_floor_is_idle(result)


@pytest.mark.parametrize("boost", [0, 3])
def test_shocks_in_cold_gas_keep_their_jump_conditions(boost: float, simulate: Simulate) -> None:
    """Two streams of unit speed collide, and the shocks part at a third of it."""
    time, start = 0.15, 0.25
    streams = cold("1", vx=f"{boost} + if(x < {start}, 1, -1)")
    snapshot = last(simulate(strip(128) | streams | {"gas.boundary": "fixed", "time.end": time}))
    distance = np.abs(snapshot.points[:, 0] - start - boost * time) / (time / 3)
    # The middle is left out, which the start overheats.
    shocked = (distance > 0.4) & (distance < 0.8)
    assert snapshot["rho"][shocked].mean() == pytest.approx(4, rel=0.02)
    assert snapshot["p"][shocked].mean() == pytest.approx(4 / 3, rel=0.02)
    assert snapshot["p"][distance > 1.5] == pytest.approx(ENTROPY, rel=0.05)


def test_hllc_keeps_a_plane_shock_plane(simulate: Simulate) -> None:
    """A shock of Mach 10 runs along the grid into faint noise, the seed of an odd-even instability."""
    noise = 1e-6
    shock = initial(
        rho=f"if(x < 0.05, 8, 1.4 + {noise} * sin(9871 * y + 5333 * x * (1 + y)))",
        vx="if(x < 0.05, 8.25, 0)",
        p="if(x < 0.05, 116.5, 1)",
    )
    settings = {"gas.gamma": 1.4, "gas.surface_flux": "hllc", "gas.boundary.x_min": "fixed", "time.end": 0.08}
    snapshot = last(simulate(strip(16) | {"mesh.level": 2} | shock | settings))
    assert np.abs(snapshot["velocity"][:, 1]).max() < 1000 * noise


def test_summary_counts_the_safeguards_that_act(simulate: Simulate) -> None:
    wave = box(3) | IDEAL | initial(rho="2 + sin(2 * pi * x)", vx=1, p=1) | {"time.end": 0.1}
    assert not any(simulate(wave).summary["positivity"].values())

    streams = cold("1", vx="sin(2 * pi * y) + sin(2 * pi * x)", vy="cos(2 * pi * x)")
    patch = {"mesh.refine": [{"where": "abs(x - 0.5) < 0.01 and y < 0.5", "level": 4}]}
    counts = simulate(box(3) | streams | patch | {"time.end": 0.6}).summary["positivity"]
    assert 0 < counts["blended_share"] < 1
    for name in ["scaled_elements", "heated_elements", "cold_elements", "raised_mortars"]:
        assert counts[name] > 0, name
