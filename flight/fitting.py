"""Choose how many phases an image keeps, and make it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ..base import InputError
from ..catalogs import StoredCatalog
from ..online.lookup.engine import Engine
from . import footprint
from .cases import CASE_COLUMNS, CASES, stored_cases
from .contents import Contents, choose_modes, refuse_overflow
from .cost import Cost, WidenedEngine, measure_cost
from .folder import Code
from .image import cell_bytes, pack_image
from .software import CAPACITIES, Software
from .widening import Thinning

_SAMPLE_STRIDE = 4
_MOST_BUDGET = 2 * 10**9
_TRACK_SHARE = 0.1  # of max bytes, beyond which a dated target's track is left out
_PROOFS = (
    "the proof in mean elements",
    "the bound on a risk",
    "the proof for torque, a budget or a stuck thruster",
)


@dataclass(frozen=True)
class Options:
    max_failed: int | None
    phase_stride: int | None
    max_bytes: int | None
    measure: bool
    sample_stride: int | None
    work_budget: int | None = None

    def __post_init__(self) -> None:
        if (budget := self.work_budget) is not None and not (
            isinstance(budget, Integral) and 1 <= budget <= _MOST_BUDGET
        ):
            raise InputError(f"work budget: found {budget!r}; give a whole number from 1 to {_MOST_BUDGET:,}")
        for name, least in (("max_failed", 0), ("phase_stride", 1), ("max_bytes", 1), ("sample_stride", 1)):
            if (value := getattr(self, name)) is not None and not (
                isinstance(value, Integral) and int(value) >= least
            ):
                raise InputError(
                    f"{name.replace('_', ' ')}: found {value!r}; give a whole number of at least {least}"
                )

    def contents(self, stored: StoredCatalog, single: bool) -> Contents:
        if (self.phase_stride or 1) > (phases := stored.scenario.horizon.phases):
            raise InputError(
                f"phase stride: found {self.phase_stride}; {stored.path} has only {phases} phases"
            )
        is_thinned = single and (self.max_bytes is not None or (self.phase_stride or 1) > 1)
        sample_stride = int(self.sample_stride or (_SAMPLE_STRIDE if is_thinned else 1))
        if sample_stride > 1 and stored.scenario.noise is not None:
            if self.sample_stride:
                warnings.warn(
                    f"sample stride: {stored.path} has a risk, whose bound needs every time, so all are "
                    "kept; thin it with a phase stride or max bytes",
                    stacklevel=2,
                )
            sample_stride = 1
        contents = Contents(Engine(stored), choose_modes(stored, self.max_failed), sample_stride)
        return replace(
            contents, with_track=contents.track.nbytes <= _TRACK_SHARE * (self.max_bytes or np.inf)
        )


class Image(NamedTuple):
    content: bytes
    thinning: Thinning
    cost: Cost | None


def make_image(software: Software, code: int, contents: Contents, stride: int, options: Options) -> Image:
    # In double, one rounding is taken as far larger than it is, to cover Python's long sums too.
    unit = (
        2.0**-24
        if software.single
        else 2.0**-40
        if software.float_bounds or max(stride, contents.sample_stride) > 1
        else 0.0
    )
    motion = contents.motion(thinning := contents.thinning(stride, unit))
    packings = contents.tables(motion)
    refuse_overflow(
        contents.stored, packings[0].setup, packings[0].cells, np.float32 if software.single else np.float64
    )
    engine = WidenedEngine(motion) if unit else contents.engine
    cases = stored_cases(contents, engine)
    cases = np.resize(
        cases, (CASES if len(cases) else 0, CASE_COLUMNS)
    )  # so that the size is known beforehand
    may_lose = options.measure and (unit or options.work_budget)
    cost = measure_cost(contents, engine, options.work_budget) if may_lose else None
    return Image(pack_image(software, code, packings, cases), thinning, cost)


def fit(
    software: Software, every: Sequence[Contents], options: Options, only_images: bool = False
) -> tuple[Software, int]:
    """Return the code, and the least stride, that keep within `options.max_bytes`."""
    phases = max(each.stored.scenario.horizon.phases for each in every)
    strides, sizes, least = (
        [int(options.phase_stride)] if options.phase_stride else range(1, phases + 1),
        {},
        0,
    )
    for stride in strides:
        own = software if only_images else replace(software, float_bounds=software.single or stride > 1)
        if options.max_bytes is None:
            return own, stride
        if own.float_bounds not in sizes:
            sizes[own.float_bounds] = [_Size(own, each) for each in every]
        least = sum(each.at(stride) for each in sizes[own.float_bounds]) + (
            0 if only_images else footprint.code_bytes(own)
        )
        if least <= options.max_bytes:
            return own, stride
    cures = ["a larger budget"] + ["a larger phase stride"] * bool(options.phase_stride)
    cures += ["single precision"] * (not software.single and not only_images)
    kept = f"a phase stride of {options.phase_stride}" if options.phase_stride else "one phase"
    subject = every[0].stored.path if len(every) == 1 else "the mission"
    raise InputError(
        f"max bytes: found {options.max_bytes:,}, but the least size for {subject}, with {kept}, "
        f"is {least:,} bytes; choose {' or '.join(cures)}"
    )


class _Size:
    """The size of an image by its stride. Only the count of cells changes it."""

    def __init__(self, software: Software, contents: Contents) -> None:
        self._software, self._spans = software, contents.thinning(1, 0.0).spans
        packings = contents.tables(contents.motion(contents.thinning(self._spans, 0.0)))
        whole = len(pack_image(software, 0, packings, np.zeros((CASES, CASE_COLUMNS))))
        self._tables, self._fixed = packings[0], whole - cell_bytes(software, packings[0], 1)

    def at(self, stride: int) -> int:
        return self._fixed + cell_bytes(self._software, self._tables, -(-self._spans // stride))


def check_room(written: Code, contents: Contents, code: object) -> None:
    """Refuse a catalog that the code in a folder cannot judge, or whose answers its caller would misread."""
    software, path, sizes = written.software, contents.stored.path, contents.sizes
    if sizes["thrusters"] != software.thrusters:
        raise InputError(
            f"{path}: the chaser has {sizes['thrusters']} thrusters, and the code in {code} is for "
            f"{software.thrusters}; export new code with --format c"
        )
    for bit, (own, known) in enumerate(
        zip(contents.stored.scenario.chaser.names, written.thruster_names, strict=False)
    ):
        if own != known:
            raise InputError(
                f'{path}: thruster {bit} is "{own}", and the code in {code} takes it for "{known}"; '
                "list the thrusters with the same names and order, or export new code with --format c"
            )
    for needed, has, proof in zip(contents.proofs, software.proofs, _PROOFS, strict=True):
        if needed and not has:
            raise InputError(
                f"{path}: it needs {proof}, which the code in {code} lacks; export new code with --format c"
            )
    for name in CAPACITIES:
        if sizes[name] > software.capacities[name]:
            cure = "a smaller --max-failed" if name == "modes" else "a catalog with fewer"
            raise InputError(
                f"{path}: it has {sizes[name]:,} {name.replace('_', ' ')}, and the code in {code} has "
                f"room for {software.capacities[name]:,}; choose {cure}, or export new code with --format c"
            )
