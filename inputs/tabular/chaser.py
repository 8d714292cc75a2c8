"""What a table of states says of the chaser itself, which must be what the catalog assumes."""

from dataclasses import dataclass

import numpy as np

from ...base import Floats, InputError, Ints
from ...dynamics import Vehicle
from ..units import column_scale
from .delimited import Table
from .headings import spellings, split_heading

_ANGLES, _QUATERNION = ("yaw", "pitch", "roll"), ("qw", "qx", "qy", "qz")
_NAMES = spellings(
    {**dict.fromkeys(_ANGLES, ""), **{name: f"quat{name[1]} quaternion{name[1]}" for name in _QUATERNION}}
    | {"mass": "totalmass chasermass"}
)
# Room for rounding to two decimals of a degree, or four digits of a quaternion or a mass.
_SAME_ATTITUDE_DEG = 0.02
_SAME_MASS = 5e-4


@dataclass(frozen=True, eq=False)
class ChaserColumns:
    """`attitudes` (n, 4) are unit quaternions w, x, y, z, of the body into Hill; `masses_kg` is (n,).

    Either is None where the table lacks it. The titles are those of their columns.
    """

    path: str
    lines: Ints
    attitudes: Floats | None = None
    attitude_title: str = ""
    masses_kg: Floats | None = None
    mass_title: str = ""

    def check(self, vehicle: Vehicle) -> None:
        """Refuse a row in which the chaser is not the catalog's: its aborts would push another way."""
        if self.masses_kg is not None:
            for row in np.flatnonzero(np.abs(self.masses_kg / vehicle.mass_kg - 1) > _SAME_MASS)[:1]:
                raise InputError(
                    f"{self.path}: line {self.lines[row]}: {self.mass_title} is {self.masses_kg[row]:g} kg, "
                    f"and the catalog assumes {vehicle.mass_kg:g} kg; build one with this chaser.mass, "
                    "or remove the column to judge the states at the catalog's mass"
                )
        if self.attitudes is None:
            return
        if vehicle.attitude is None:
            raise InputError(
                f"{self.path}: {self.attitude_title} cannot be compared with the one attitude that the "
                "catalog assumes, since it does not record it; build the catalog again from its scenario"
            )
        apart_deg = np.degrees(2 * np.arccos(np.abs(self.attitudes @ vehicle.attitude).clip(max=1.0)))
        for row in np.flatnonzero(apart_deg > _SAME_ATTITUDE_DEG)[:1]:
            raise InputError(
                f"{self.path}: line {self.lines[row]}: the attitude in {self.attitude_title} is "
                f"{apart_deg[row]:.3g} deg from the one fixed attitude that the catalog assumes, so its "
                "aborts would push another way; build a catalog for each attitude (chaser.attitude), or "
                "remove the attitude from the table if the chaser holds the catalog's"
            )


def read_chaser_columns(table: Table, in_hill: bool) -> tuple[ChaserColumns, list[int]]:
    """Return the attitudes and masses, and their columns. An angle that has no column is zero."""
    found: dict[str, list[int]] = {}
    scales: dict[int, float] = {}
    for column, heading in enumerate(table.header):
        name, unit = split_heading(heading, _NAMES)
        wanted = "kg" if name == "mass" else "rad"
        if name and not unit and name not in _QUATERNION:
            usual = "kg" if name == "mass" else "deg"
            raise table.error(None, f'the column "{heading}" has no unit; name it {name}_{usual}')
        scale = (None if unit else 1.0) if name in _QUATERNION else column_scale(unit, wanted)
        if name and scale is not None:
            found.setdefault(name, []).append(column)
            scales[column] = scale
    columns = {name: at for name, each in found.items() if (at := table.only(name, each)) is not None}
    values = dict(zip(columns, table.quantities([*columns.values()], scales).T, strict=True))
    turns = [name for name in columns if name != "mass"]
    title = ", ".join(table.title(columns[name]) for name in turns)
    if turns and not in_hill:
        cure = "give states and attitude in the Hill frame, or remove the attitude"
        raise table.error(None, f"an attitude ({title}) is read only against the Hill frame; {cure}")
    attitudes = _attitudes(table, {name: values[name] for name in turns}, title) if turns else None
    mass_title = table.title(columns["mass"]) if "mass" in columns else ""
    chaser = ChaserColumns(table.path, table.lines, attitudes, title, values.get("mass"), mass_title)
    return chaser, [*columns.values()]


def _attitudes(table: Table, values: dict[str, Floats], title: str) -> Floats:
    if set(values) <= set(_ANGLES):
        from scipy.spatial.transform import Rotation

        angles = np.column_stack([values.get(name, np.zeros(len(table.rows))) for name in _ANGLES])
        return np.roll(Rotation.from_euler("ZYX", angles % (2 * np.pi)).as_quat(), 1, axis=1)
    if set(values) != set(_QUATERNION):
        cure = "give either yaw_deg, pitch_deg and roll_deg, or all of qw, qx, qy, qz"
        raise table.error(None, f"the columns {title} are not one attitude; {cure}")
    quaternions = np.column_stack([values[name] for name in _QUATERNION])
    with np.errstate(over="ignore"):
        lengths = np.hypot.reduce(quaternions, axis=1)
    for row in np.flatnonzero(np.abs(lengths - 1) > 1e-3)[:1]:
        raise table.error(row, f"the quaternion's length is {lengths[row]:.6g}; give one of length 1")
    return quaternions / lengths[:, None]
