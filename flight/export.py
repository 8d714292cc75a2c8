"""Export a catalog as C: choose what fits, and write the folder whole or not at all."""

import json
from dataclasses import asdict, dataclass, replace
from numbers import Integral
from pathlib import Path

import numpy as np

from ..base import InputError, Ints, replacing
from ..catalogs import StoredCatalog
from ..catalogs.error_model import real_features
from ..catalogs.scenario import MOST_TABULATED_ORBITS, Scenario, tabulated_until_s
from ..catalogs.serial import scenario_to_json
from ..dynamics import Course
from ..online.proof.packed import Setup
from ..online.proof.packing.library import order_library
from ..online.proof.packing.tables import pack_setup
from .cells import tabulate
from .cost import Cost, measure_cost
from .layout import CODE_BYTES, Layout
from .operations import worst_operations
from .source import PARTS, check_prefix, name_bytes, write_source
from .tables import cell_tables, constants, fixed_tables

_FORMAT, _ABOUT = "abortsafe-c", "about.json"
# For the keys that cannot simply be left out.
_CURES = {
    "chaser.mass": "one mass",
    "chaser.attitude": "one fixed quaternion",
    "failures.reaction_delay": "one delay",
    "environment.drag": "an uncertainty.acceleration_bound that covers the drag",
    "environment.radiation": "an uncertainty.acceleration_bound that covers the radiation",
    "uncertainty.position_bound_per_range": "a position_bound that holds at the greatest range",
    "uncertainty.velocity_bound_per_range": "a velocity_bound that holds at the greatest range",
}


@dataclass(frozen=True)
class Export:
    """What was written. `size_bytes` is that of the tables, with an allowance for the compiled code.

    `cost` is None where the tables are the catalog's own, or where it was not asked for.
    """

    prefix: str
    single: bool
    modes: int
    phases: int
    phase_stride: int
    size_bytes: int
    worst_operations: int
    cost: Cost | None


def export_c(
    catalog: StoredCatalog,
    folder: str | Path,
    *,
    prefix: str = "abortsafe",
    single: bool = False,
    max_failed: int | None = None,
    phase_stride: int | None = None,
    max_bytes: int | None = None,
    measure: bool = True,
) -> Export:
    """Write the tables and their lookup in C99. docs/guides/flight-computer.md describes the result.

    `single` uses float. `max_failed` keeps the modes with at most that many failures, and `phase_stride`
    every n-th phase. Without a stride, `max_bytes` chooses the least one that fits. Rounding and thinning
    never give `safe` where the catalog does not; `measure` counts the verdicts that they lose.
    """
    refuse_unsupported(catalog.scenario, catalog.path, catalog.fixed["time_s"][-1])
    check_prefix(prefix)
    for name, value, least in (
        ("max failed", max_failed, 0),
        ("phase stride", phase_stride, 1),
        ("max bytes", max_bytes, 1),
    ):
        if value is not None and not (isinstance(value, Integral) and value >= least):
            raise InputError(f"{name}: found {value!r}; give a whole number of at least {least}")
    _check_folder(catalog, Path(folder))
    setup = pack_setup(catalog, order_library(catalog), tables_only=True)
    layout = Layout(catalog, setup, _choose_modes(catalog, setup, max_failed), single, int(phase_stride or 1))
    if layout.stride > layout.phases:
        raise InputError(
            f"phase stride: found {phase_stride}; {catalog.path} has only {layout.phases} phases"
        )
    if max_bytes is not None:
        layout = _fit(layout, max_bytes, phase_stride is None)

    cells = tabulate(layout)
    tables = fixed_tables(layout) | cell_tables(layout, cells)
    cost = measure_cost(layout, cells) if measure and layout.widened else None
    sizes = len(layout.modes), layout.cells, layout.stride, _size(layout), worst_operations(layout)
    export = Export(prefix, single, *sizes, cost)
    about = {"format": _FORMAT, **asdict(export), "scenario": scenario_to_json(catalog.scenario)}
    with replacing(folder) as scratch:
        scratch.mkdir()
        write_source(scratch, prefix, layout, constants(layout, cells), tables)
        (scratch / _ABOUT).write_text(json.dumps(about) + "\n", encoding="utf-8")
        _check_folder(catalog, Path(folder))  # again, for a file that was put there meanwhile
    return export


def refuse_unsupported(scenario: Scenario, where: object, tabulated_s: float | None = None) -> None:
    """Refuse by name what the C lookup cannot prove. `tabulated_s` is where a built catalog's tables end."""
    if keys := real_features(scenario):
        cures = (f"with {_CURES[key]}" if key in _CURES else f"without {key}" for key in keys)
        raise InputError(
            f"{where}: the C lookup does not allow for {', '.join(keys)}, so its `safe` would claim "
            f"too much; query this catalog in Python, or build one {', '.join(cures)}"
        )
    if isinstance(scenario.target, Course):
        raise InputError(
            f"{where}: the C export does not support a halo orbit or a catalog indexed by time; "
            'export it as npz or h5, or for an Earth OEM build with target.index = "anomaly"'
        )
    if (tabulated_s or tabulated_until_s(scenario)) < (until_s := scenario.horizon.valid_until_s) - 1e-6:
        raise InputError(
            f"{where}: the catalog proves a long drift (horizon.drift_duration, {until_s:g} s) in "
            f"mean elements, which the C lookup lacks; build one for at most {MOST_TABULATED_ORBITS:g} orbits"
        )
    if scenario.noise is not None:
        raise InputError(
            f"{where}: the catalog has Gaussian uncertainty (uncertainty.risk), which the C lookup "
            "does not weigh; build one with bounds in place of the sigmas and the risk"
        )


def _choose_modes(catalog: StoredCatalog, setup: Setup, max_failed: int | None) -> Ints:
    failures = np.array([len(mode) for mode in catalog.scenario.modes])
    kept = np.flatnonzero(failures <= (failures.max() if max_failed is None else max_failed))
    if not len(kept):
        raise InputError(
            f"max failed: found {max_failed}, but every mode of {catalog.path} has more; "
            f"give at least {failures.min()}"
        )
    for mode in (catalog.scenario.modes[at] for at in kept):
        if not catalog.scenario.chaser.only_off(mode):
            raise InputError(
                f"{catalog.path}: the C lookup knows thrusters that fail off, unlike {','.join(mode)}; "
                "build a catalog without stuck or degraded thrusters for it"
            )
    return kept[np.argsort(~setup.mode_mask[kept])]


def _size(layout: Layout, fixed_bytes: int | None = None) -> int:
    return (_fixed_bytes(layout) if fixed_bytes is None else fixed_bytes) + layout.cells * layout.cell_bytes


def _fixed_bytes(layout: Layout) -> int:
    tables = sum(table.values.nbytes for table in fixed_tables(layout).values())
    return CODE_BYTES + tables + name_bytes(layout) + 3 * layout.samples * layout.real().itemsize


def _fit(layout: Layout, max_bytes: int, may_thin: bool) -> Layout:
    """Return the layout with the least stride that meets the budget."""
    least = _size(layout)
    if least <= max_bytes:
        return layout
    cures = ["a larger budget"]
    if may_thin:
        fixed = _fixed_bytes(replace(layout, stride=layout.phases))
        for stride in range(2, layout.phases + 1):
            least = _size(replace(layout, stride=stride), fixed)
            if least <= max_bytes:
                return replace(layout, stride=stride)
    else:
        cures.append("a larger phase stride")
    cures += [] if layout.single else ["single precision"]
    phases = "one phase" if may_thin else f"a phase stride of {layout.stride}"
    raise InputError(
        f"max bytes: found {max_bytes:,}, but the least size for {layout.stored.path}, with {phases}, "
        f"is {least:,} bytes; choose {' or '.join(cures)}"
    )


def _check_folder(catalog: StoredCatalog, folder: Path) -> None:
    """Refuse a place inside the catalog, a file, and a folder that holds anything but an earlier export."""
    source, target = catalog.path.resolve() if isinstance(catalog.path, Path) else None, folder.resolve()
    if source == target or source in target.parents:
        raise InputError(
            f"{folder}: writing there would change the catalog {catalog.path}; choose another path"
        )
    if not target.exists():
        return
    if not target.is_dir():
        raise InputError(f"{folder}: a file of that name is in the way; move it or choose another path")
    try:
        entries = sorted(target.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot look inside ({error.strerror}); choose another path") from None
    try:
        about = json.loads((target / _ABOUT).read_bytes())
        ours = (
            {_ABOUT, *(f"{about['prefix']}_{part}" for part in PARTS)} if about["format"] == _FORMAT else ()
        )
    except (OSError, ValueError, KeyError, TypeError):
        ours = ()
    for entry in entries:
        if entry.name not in ours or not entry.is_file():
            raise InputError(
                f'{folder}: this folder holds "{entry.name}", which is not from an earlier C export; '
                "move it or choose another path"
            )
