"""Read a catalog. Nothing leaves here without its checksum checked."""

import json
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from ..base import InputError, Ints
from ..sets.faces import Faces
from .checksums import array_checksum, header_checksum
from .layout import FORMAT, VERSION, phase_arrays
from .scenario import Scenario
from .serial import scenario_from_json
from .stores import Container, open_store

T = TypeVar("T")


class StoredCatalog:
    """An open catalog: its scenario and fixed arrays in memory, and its blocks of phases read on demand.

    Raises `InputError` where the catalog is missing, unfinished or damaged, also from a later read.
    """

    def __init__(self, path: str | Path) -> None:
        self.path, self._closed = Path(path), False
        if not self.path.exists():
            raise InputError(f"{path}: no such catalog; make one with `abortsafe build SCENARIO -o {path}`")
        self.container: Container = "zarr" if self.path.is_dir() else "h5"
        try:
            self._store = open_store(self.path, self.container, "r")
        except PermissionError:
            raise InputError(f"{path}: permission denied; make the catalog readable") from None
        except Exception:
            kind = "Zarr folder" if self.container == "zarr" else "HDF5 file"
            raise InputError(
                f"{path}: not a whole {kind}: it is damaged, cut short or not a catalog; "
                "copy it again, or make one with `abortsafe build`"
            ) from None
        try:
            resolved, manifest = self._header()
            self.version: int = manifest["version"]
            self.block_phases: int = manifest["block_phases"]
            self._manifest: dict[str, dict[str, Any]] = manifest["arrays"]
            self._arrays: dict[str, Any] = {}
            self._by_phase = phase_arrays(bool(resolved.get("noise")))
            self.fixed = {name: self.read(name) for name in self._manifest if name not in self._by_phase}
            self.scenario: Scenario = scenario_from_json(resolved, self.fixed)
            self._modes = {mode: index for index, mode in enumerate(self.scenario.modes)}
        except BaseException:
            self.close()
            raise

    @property
    def blocks(self) -> int:
        return math.ceil(self.scenario.horizon.phases / self.block_phases)

    @property
    def faces(self) -> Faces:
        return Faces(*(self.fixed[f"face_{name}"] for name in ("zone", "normal", "inner_m", "outer_m")))

    def mode_index(self, failed: Iterable[str]) -> int:
        """Return the place in `scenario.modes` of the mode with these failed thrusters, in any order."""
        if isinstance(failed, str):
            raise InputError(f'failed: found the text "{failed}"; give a list of names, such as ["T1"]')
        names = tuple(failed)
        if names not in self._modes:
            chaser = self.scenario.chaser
            try:
                working = chaser.working(names)
            except InputError as error:
                raise InputError(f"{self.path}: {error}") from None
            names = tuple(name for name, works in zip(chaser.names, working, strict=True) if not works)
            if names not in self._modes:
                raise InputError(
                    f"{self.path}: the catalog has no mode with {' '.join(names) or 'no thruster'} "
                    "failed; add it under [failures] in the scenario and build again"
                )
        return self._modes[names]

    def mode_indices(self, failed: Iterable[Iterable[str]]) -> Ints:
        """Return `mode_index` of each list, quickly where it is a tuple in the chaser's order."""
        known = self._modes
        return np.array(
            [known[n] if type(n) is tuple and n in known else self.mode_index(n) for n in failed], np.int64
        )

    def block(self, block: int) -> dict[str, Any]:
        """Return every array that runs over phases, for the phases from `block * block_phases` on."""
        return {name: self.read(name, block) for name in self._by_phase}

    def read(self, name: str, block: int = 0) -> Any:
        """Return a fixed array, or one block of an array that runs over phases."""
        entry, rows, place = self._manifest[name], slice(None), f'array "{name}"'
        if self._closed:
            raise ValueError(f"{self.path}: the catalog is closed; open it again")
        if not 0 <= block < len(entry["sha256"]):
            raise IndexError(f"{self.path}: {place} has blocks 0 to {len(entry['sha256']) - 1}, not {block}")
        if name in self._by_phase:
            rows = slice(block * self.block_phases, min((block + 1) * self.block_phases, entry["shape"][0]))
            place += f", phases {rows.start} to {rows.stop - 1},"
        if name not in self._arrays:
            array = self._guarded(place, lambda: self._store.array(name))
            found = self._guarded(place, lambda: (list(array.shape), array.dtype.name))
            if found != (entry["shape"], entry["dtype"]):
                raise self._damaged(f"{place} has the wrong shape or type")
            self._arrays[name] = array
        values = self._guarded(place, lambda: np.asarray(self._arrays[name][rows], dtype=entry["dtype"]))
        if array_checksum(values) != entry["sha256"][block]:
            raise self._damaged(f"{place} does not match its checksum")
        return values

    def read_with_next(self, name: str, block: int) -> Any:
        """Return a block of an array with the first phase of the next, which closes its last cell."""
        return np.concatenate([self.read(name, block), self.read(name, (block + 1) % self.blocks)[:1]])

    def verify(self) -> None:
        """Read everything, and raise `InputError` at the first damage."""
        for block in range(self.blocks):
            self.block(block)

    def close(self) -> None:
        self._closed = True
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _header(self) -> tuple[dict[str, Any], dict[str, Any]]:
        names = ("format", "scenario", "manifest", "checksum")
        kind, scenario, manifest, checksum = self._guarded(
            "the header", lambda: [*map(self._store.text, names)]
        )
        if kind != FORMAT:
            raise InputError(f"{self.path}: not an abortsafe catalog; make one with `abortsafe build`")
        if scenario is None or manifest is None or checksum is None:
            raise InputError(f"{self.path}: the catalog is unfinished, it has no checksums; build it again")
        if header_checksum(scenario, manifest) != checksum:
            raise self._damaged("the header does not match its checksum")
        contents = json.loads(manifest)
        if contents["version"] > VERSION:
            raise InputError(
                f"{self.path}: format version {contents['version']} is newer than this program's {VERSION}; "
                "upgrade abortsafe"
            )
        return json.loads(scenario), contents

    def _guarded(self, place: str, action: Callable[[], T]) -> T:
        try:
            return action()
        except PermissionError:
            raise InputError(f"{self.path}: permission denied for {place}; make it readable") from None
        except Exception:  # each library and codec has its own errors for the same broken bytes
            raise self._damaged(f"{place} cannot be read") from None

    def _damaged(self, what: str) -> InputError:
        replaced = ", or open it again if it was rebuilt while open" if self.container == "zarr" else ""
        return InputError(f"{self.path}: the catalog is damaged: {what}; copy or build it again{replaced}")
