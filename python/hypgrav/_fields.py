"""What a snapshot says about its fields."""

from typing import NamedTuple

import h5py


class Field(NamedTuple):
    """A field at the points. `unit_powers` are those of mass, length and time in its unit."""

    long_name: str
    components: int
    unit_powers: tuple[float, ...]
    is_positive: bool


def read(file: h5py.File, dimension: int) -> dict[str, Field]:
    """Those of the file's fields at the points that are no passive scalars."""
    if "hypgrav/fields" not in file:
        present = file["VTKHDF/PointData"]
        return {name: field for name, field in _undescribed(dimension).items() if name in present}
    return {
        name: Field(
            long_name=group.attrs["long_name"].decode(),
            components=int(group.attrs["components"]),
            unit_powers=tuple(group.attrs["unit_powers"].tolist()),
            is_positive=bool(group.attrs["positive"]),
        )
        for name, group in file["hypgrav/fields"].items()
    }


def _undescribed(dimension: int) -> dict[str, Field]:
    """All that a snapshot without descriptions can have."""
    return {
        "rho": Field("density", 1, (1, -3, 0), is_positive=True),
        "velocity": Field("velocity", dimension, (0, 1, -1), is_positive=False),
        "p": Field("pressure", 1, (1, -1, -2), is_positive=True),
        "phi": Field("gravitational_potential", 1, (0, 2, -2), is_positive=False),
        "q": Field("potential_gradient", dimension, (0, 1, -2), is_positive=False),
    }
