"""One catalog to build, of any kind: its size, its fixed arrays, and the graph of each of its blocks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial
from importlib.metadata import version
from typing import Any, Self
from uuid import uuid4

import numpy as np
from dask.delayed import Delayed, delayed

from .. import inputs
from ..base import Floats, InputError
from ..base.pace import Gauge, listed
from ..catalogs import Scenario
from ..catalogs.authority import is_ideal
from ..catalogs.element_scenario import ElementScenario
from ..catalogs.forces import Forces
from ..catalogs.missing_drag import missing_drag
from ..catalogs.serial import scenario_to_json
from ..catalogs.store.element_sets import ELEMENTS, element_layout
from ..catalogs.store.layout import Layout, phase_arrays
from ..catalogs.store.writer import abort_layout
from ..dynamics import Course, Vehicle
from ..inputs.scenarios.sources import Settings
from .blocks.build_plan import Plan
from .blocks.element_tables import BLOCK_PHASES, fixed_element_arrays, tabulate_arcs
from .blocks.tables import (
    Arrays,
    block_work_ns,
    find_nonempty,
    finish_block,
    fixed_arrays,
    plan_build,
    tabulate_phases,
)
from .clusters.following import computing_block
from .clusters.run import Session, run_blocks
from .storing.destination import Outline

# Modes times thrusters cubed, which is about how finding the forces grows. This is half a minute of it.
_LONG_PLANNING = 1e7
Recipe = tuple[Any, ...]  # a function, and its arguments after a job's `shared`


@dataclass(frozen=True)
class Task:
    """Delays a function whose first argument is a job's `shared`.

    `everyones` stands for those of all jobs, which a worker fetches once. Each task picks out its own:
    if one task did it for the others, they would fetch its result again for every block.
    """

    everyones: Any
    job: int

    def __call__(self, function: Callable[..., Any], *arguments: Any) -> Delayed:
        key = f"{function.__name__}-{uuid4()}"
        return delayed(_call)(function, self.everyones, self.job, *arguments, dask_key_name=key)


def _call(function: Callable[..., Any], everyones: Sequence[Any], job: int, *arguments: Any) -> Any:
    return function(everyones[job], *arguments)


class Job(ABC):
    """Making one is quick, so that limits are checked at once. The slow part waits for `shared`."""

    layout: Layout
    header: Mapping[str, Any]
    by_block: tuple[str, ...]  # the arrays that are cut into blocks
    rows: int
    block_rows: int
    row_bytes: int  # before compression
    sets: int
    shares_planning = False
    warning: str | None = None  # about what the catalog will leave out

    @classmethod
    @abstractmethod
    def read(cls, path: Settings) -> Self:
        """Return the job that a file of this kind asks for."""

    @cached_property
    def shared(self) -> Any:
        """What every task needs."""
        return self.prepare()

    @abstractmethod
    def prepare(self) -> Any: ...

    def prepare_on(self, session: Session) -> Any:
        """Do what `prepare` does. A job that `shares_planning` has the cluster do the most of it."""
        return self.prepare()

    @abstractmethod
    def fixed(self) -> Arrays:
        """Return the arrays that are not cut into blocks."""

    @abstractmethod
    def recipe(self, release: str, rows: range) -> Recipe:
        """Return how one task computes a block."""

    def spread(self, task: Task, release: str, rows: range) -> Recipe:
        """Return the last step of a block that several tasks share, for when workers outnumber blocks."""
        return self.recipe(release, rows)

    @cached_property
    def blocks(self) -> Sequence[range]:
        return [range(self.rows)[at : at + self.block_rows] for at in range(0, self.rows, self.block_rows)]

    def outline(self) -> Outline:
        return Outline(self.layout, self.header, self.fixed(), self.by_block, self.rows, self.block_rows)


class AbortJob(Job):
    def __init__(self, scenario: Scenario) -> None:
        _check_coverage(scenario)
        self._scenario, self.layout = scenario, abort_layout(scenario)
        # Drag takes about an orbit to tell. `info` warns at any horizon.
        if scenario.horizon.valid_until_s * scenario.target.peak_rate_radps > math.tau:
            self.warning = missing_drag(scenario)
        self.header, self.by_block = scenario_to_json(scenario), phase_arrays(scenario.noise is not None)
        # Sizes follow from the counts of modes and thrusters, and not from their forces, which take long.
        noise = scenario.noise and replace(scenario.noise, risk=0.5)
        bare = _bare_plan(replace(scenario, name="bare", chaser=Vehicle(1.0, ()), modes=((),), noise=noise))
        outline = replace(bare, working=np.empty((len(scenario.modes), len(scenario.chaser.thrusters)), bool))
        self.rows, self.block_rows = scenario.horizon.phases, outline.block_phases
        self.row_bytes = outline.phase_bytes
        self.shares_planning = len(scenario.modes) * len(
            scenario.chaser.thrusters
        ) ** 3 > _LONG_PLANNING and not is_ideal(scenario)
        self.sets = self.rows * len(scenario.zones) * bare.grid.thrust_samples * len(scenario.modes)

    @classmethod
    def read(cls, path: Settings) -> Self:
        return cls(inputs.load_scenario(path))

    def prepare(self) -> Plan:
        return plan_build(self._scenario)

    def prepare_on(self, session: Session) -> Plan:
        return plan_build(self._scenario, partial(_find_vertices, session))

    def fixed(self) -> Arrays:
        return fixed_arrays(self.shared)

    def recipe(self, release: str, rows: range) -> Recipe:
        return _whole_block, release, rows

    def spread(self, task: Task, release: str, rows: range) -> Recipe:
        if len(parts := self.shared.mode_blocks()) == 1:
            return self.recipe(release, rows)
        step = _step, release, rows
        tables = task(*step, tabulate_phases, rows)
        return *step, finish_block, tables, *(task(*step, find_nonempty, tables, modes) for modes in parts)


def _find_vertices(session: Session, forces: Forces, limits: Floats) -> list[Floats]:
    """Find each mode's vertices in a task of its own."""
    found: dict[int, Floats] = {}

    def graph(shared: Any, mode: int) -> Delayed:
        return delayed(_vertices)(shared, limits[:, mode])

    def keep(mode: int, vertices: Floats) -> None:
        found[mode] = vertices
        gauge.spent += 1

    with listed(Gauge(count := limits.shape[1], "planning")) as gauge:
        run_blocks(session, forces, range(count), graph, keep)
    return [found[mode] for mode in range(count)]


def _vertices(forces: Forces, limits: Floats) -> Floats:
    with computing_block(0.0):  # it is no part of a block, but stops as one does
        return forces.vertices(limits)


def _check_coverage(scenario: Scenario) -> None:
    """A file tabulates its target through its own horizon. One put in later could run off the table."""
    target, until_s = scenario.target, scenario.horizon.valid_until_s
    if isinstance(target, Course) and until_s > (room_s := target.times_s[-1] - target.span_s) + 1e-3:
        raise InputError(
            f"{scenario.name}: horizon.valid_until_s: found {until_s:g} s, and the target is tabulated for "
            f"{room_s:g} s after a query; load the scenario with the longer horizon"
        )


_bare_plan = lru_cache(maxsize=1)(plan_build)  # a sweep's masses and risks share it


class ElementJob(Job):
    def __init__(self, scenario: ElementScenario) -> None:
        self._scenario, self.layout, self.header = scenario, element_layout(scenario), scenario.to_json()
        self.by_block, self.rows, self.block_rows = tuple(ELEMENTS.by_block), scenario.phases, BLOCK_PHASES
        self.row_bytes = sum(values.nbytes for values in tabulate_arcs(scenario, range(1)).values())
        self.sets = self.rows * len(scenario.zones)

    @classmethod
    def read(cls, path: Settings) -> Self:
        return cls(inputs.load_element_scenario(path))

    def prepare(self) -> ElementScenario:
        return self._scenario

    def fixed(self) -> Arrays:
        return fixed_element_arrays(self._scenario)

    def recipe(self, release: str, rows: range) -> Recipe:
        return _tabulate_arcs, release, rows


def _whole_block(plan: Plan, release: str, cells: range) -> Arrays:
    check_release(release)
    with computing_block(block_work_ns(plan, cells)):
        tables = tabulate_phases(plan, cells)
        return finish_block(
            plan, tables, *(find_nonempty(plan, tables, modes) for modes in plan.mode_blocks())
        )


def _step(plan: Plan, release: str, cells: range, step: Callable[..., Any], *arguments: Any) -> Any:
    """Take one step of a block that several tasks share."""
    check_release(release)
    with computing_block(block_work_ns(plan, cells)):
        return step(plan, *arguments)


def _tabulate_arcs(scenario: ElementScenario, release: str, phases: range) -> Arrays:
    check_release(release)
    return tabulate_arcs(scenario, phases)


def check_release(release: str) -> None:
    """Another release's arrays could mean something else, and the checksums would still vouch for them."""
    if (found := _own_release()) != release:
        raise InputError(f"a worker has abortsafe {found} and this is {release}; install the same on both")


@cache
def _own_release() -> str:
    return version("abortsafe")
