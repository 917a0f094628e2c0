"""Turns a snapshot into a yt dataset of nested uniform grids."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from . import _basis
from ._arrays import Floats, Integers
from ._fields import Field
from ._stored import StoredSnapshot

Unit = str | float | tuple[float, str] | None


def dataset(
    snapshot: StoredSnapshot, indices: Integers, cells: int, units: dict[str, Unit], unit_system: str
) -> Any:
    try:
        import yt
    except ImportError as error:
        raise ImportError("to_yt needs yt: pip install yt") from error

    dimension = snapshot.dimension
    fields = dict(_scalar_fields(snapshot, cells))
    blocks = np.stack(list(fields.values()), axis=-1)
    coarsest = int(snapshot.levels.min())
    base_shape = snapshot.roots << coarsest

    # yt is three-dimensional throughout.
    box = np.array([[0.0, 1.0]] * 3)
    box[:dimension] = np.stack([snapshot.min, snapshot.max], axis=1)
    domain_cells = np.ones(3, np.int64)
    domain_cells[:dimension] = base_shape * cells

    grids = []
    for level, first, values in _nested_grids(snapshot.levels - coarsest, indices, blocks, base_shape):
        # The arithmetic of np.linspace, with which yt compares the edges bit for bit.
        spacing = (snapshot.max - snapshot.min) / (domain_cells[:dimension] << level)
        edges = box.copy()
        edges[:dimension, 0] = first * cells * spacing + snapshot.min
        edges[:dimension, 1] = (first * cells + values.shape[:-1]) * spacing + snapshot.min
        values = values if dimension == 3 else values[:, :, None]
        grid = {
            "level": level,
            "left_edge": edges[:, 0],
            "right_edge": edges[:, 1],
            "dimensions": values.shape[:3],
        }
        grids.append(grid | {name: (values[..., k].copy(), unit) for k, (name, unit) in enumerate(fields)})

    _add_sinks(snapshot, grids)
    result = yt.load_amr_grids(
        grids[::-1],
        domain_cells,
        bbox=box,
        sim_time=snapshot.time,
        periodicity=(*snapshot.periodic, False)[:3],
        unit_system=unit_system,
        dataset_name=snapshot.path.stem,
        **units,
    )
    if snapshot.gamma is not None:
        result.gamma = snapshot.gamma
    _add_to_gas(result, [name for name, _ in fields])
    if dimension == 2 and snapshot.permeability is not None and "velocity" in snapshot.fields:
        _add_full_speed(result)
    return result


def _add_full_speed(dataset: Any) -> None:
    """In 2D, yt's own leaves out the third component."""

    def speed(field: Any, data: Any) -> Any:
        return np.sqrt(sum(data["gas", f"velocity_{letter}"] ** 2 for letter in "xyz"))

    units = dataset.unit_system["velocity"]
    dataset.add_field(("gas", "velocity_magnitude"), speed, "local", units=units, force_override=True)


def _add_sinks(snapshot: StoredSnapshot, grids: list[dict[Any, Any]]) -> None:
    """Make each sink a particle of the type `sinks`, in the finest grid that holds it."""
    sinks = snapshot.sinks
    if not len(sinks.id):
        return
    position = np.full((len(sinks.id), 3), 0.5)
    # A particle on an upper side would count as outside.
    position[:, : snapshot.dimension] = np.minimum(sinks.position, np.nextafter(snapshot.max, -np.inf))
    velocity = np.zeros_like(position)
    velocity[:, : snapshot.dimension] = sinks.velocity
    fields = {
        "particle_index": (sinks.id.astype(np.float64), "dimensionless"),
        "particle_mass": (sinks.mass, "code_mass"),
        "creation_time": (sinks.born, "code_time"),
    }
    for axis, letter in enumerate("xyz"):
        fields[f"particle_position_{letter}"] = (position[:, axis], "code_length")
        fields[f"particle_velocity_{letter}"] = (velocity[:, axis], "code_length/code_time")
        fields[f"spin_{letter}"] = (sinks.spin[:, axis], "code_mass*code_length**2/code_time")

    is_homeless = np.ones(len(position), bool)
    for grid in sorted(grids, key=lambda grid: -grid["level"]):
        is_held = is_homeless & ((position >= grid["left_edge"]) & (position <= grid["right_edge"])).all(
            axis=1
        )
        is_homeless &= ~is_held
        grid.update({("sinks", name): (values[is_held], unit) for name, (values, unit) in fields.items()})


def _scalar_fields(snapshot: StoredSnapshot, cells: int) -> Iterator[tuple[tuple[str, str], Floats]]:
    """yt's name and the unit of each field or component, and its cell averages. Vectors get _x, _y and _z."""
    for name, field in snapshot.fields.items():
        averages = snapshot._shown_averages(name, cells)
        if name == "rho":
            for carried in snapshot.scalars:
                yield (carried, "dimensionless"), _fractions(snapshot, carried, averages)
        if name == "B" and snapshot.permeability is not None:
            # yt takes a field of these dimensions to be Gaussian.
            averages *= np.sqrt(4 * np.pi / snapshot.permeability)
        if field.components == 1:
            yield (field.long_name, _unit_of(field)), averages
            continue
        for axis, letter in enumerate("xyz"):
            component = averages[..., axis] if axis < field.components else np.zeros(averages.shape[:-1])
            yield (f"{field.long_name}_{letter}", _unit_of(field)), component
    for name in snapshot.sink_fields:
        yield (name, "dimensionless"), snapshot._shown_averages(name, cells)
    if "alpha" in snapshot.element_fields:
        yield ("alpha", "dimensionless"), snapshot.cell_averages("alpha", cells)


def _unit_of(field: Field) -> str:
    bases = zip(("code_mass", "code_length", "code_time"), field.unit_powers, strict=True)
    return "*".join(f"{base}**({power:g})" for base, power in bases if power) or "dimensionless"


def _fractions(snapshot: StoredSnapshot, name: str, densities: Floats) -> Floats:
    """A passive scalar in cells of these `densities`, with each element's range and mass of it.

    Across a jump of density, plain averages would have neither.
    """
    cell_axes = tuple(range(1, densities.ndim))
    # The stored points run along x first. Their order within an element does not matter here.
    shape = (len(densities), *[snapshot.degree + 1] * snapshot.dimension, 1)
    nodal, shares = _basis.at_nodes(snapshot[name].reshape(shape))
    masses = shares * _basis.at_nodes(snapshot["rho"].reshape(shape))[0]
    wanted = np.average(nodal, cell_axes, masses, keepdims=True)[..., 0]
    least, greatest = nodal.min(cell_axes, keepdims=True)[..., 0], nodal.max(cell_axes, keepdims=True)[..., 0]

    fractions = np.clip(snapshot._shown_averages(name, densities.shape[1]), least, greatest)
    found = np.average(fractions, cell_axes, densities, keepdims=True)
    goal = np.where(wanted > found, greatest, least)
    share = np.divide(wanted - found, goal - found, out=np.zeros_like(found), where=goal != found)
    return np.asarray(fractions + np.clip(share, 0, 1) * (goal - fractions))


def _nested_grids(
    levels: Integers, indices: Integers, blocks: Floats, base_shape: Integers
) -> Iterator[tuple[int, Integers, Floats]]:
    """The level, the index of the first element, and the values of each grid, finest first.

    Level 0 is one grid, and the children of each split cell form another. That makes several times fewer
    grids than elements, and each lies in a parent, which yt needs for ghost zones and covering grids.
    """
    dimension = indices.shape[1]
    split_indices, split_blocks = indices[:0], blocks[:0]
    for level in range(levels.max(), -1, -1):
        level_indices = np.concatenate([indices[levels == level], split_indices])
        level_blocks = np.concatenate([blocks[levels == level], split_blocks])
        shape = np.full(dimension, 2) if level > 0 else base_shape
        split_indices, owners = np.unique(level_indices // shape, axis=0, return_inverse=True)
        grids = _tile(level_blocks, owners.ravel(), level_indices % shape, shape)
        for first, values in zip(split_indices * shape, grids, strict=True):
            yield level, first, values
        if level > 0:
            split_blocks = _coarsen(grids)


def _tile(blocks: Floats, owners: Integers, places: Integers, shape: Integers) -> Floats:
    """Put each block at its place in its owner, a grid of `shape` blocks."""
    cells, fields, dimension = blocks.shape[1], blocks.shape[-1], len(shape)
    tiles = np.empty((owners.max() + 1, *shape, *blocks.shape[1:]))
    tiles[(owners, *places.T)] = blocks
    interleaved = [1 + axis + offset for axis in range(dimension) for offset in (0, dimension)]
    return tiles.transpose(0, *interleaved, -1).reshape(len(tiles), *(shape * cells), fields)


def _coarsen(grids: Floats) -> Floats:
    """Average pairs of cells along each direction."""
    for axis in range(1, grids.ndim - 1):
        grids = grids.reshape(*grids.shape[:axis], -1, 2, *grids.shape[axis + 1 :]).mean(axis=axis + 1)
    return grids


def _add_to_gas(dataset: Any, names: list[str]) -> None:
    """Make every field a "gas" field, as yt does by itself for the names that it knows."""
    for name in names:
        if ("gas", name) not in dataset.derived_field_list:
            dataset.field_info.alias(("gas", name), ("stream", name))
            dataset.derived_field_list.append(("gas", name))
