"""Choose a cluster from the flags and `dask_config.yaml`."""

import os
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import dask.config
import yaml

from ...base import InputError, suggest
from ...inputs.text import MAX_SETTINGS_BYTES, read_text
from .profiles import PATIENCE, Cluster, SlurmJobs, checked

CONFIG_NAME = "dask_config.yaml"
_KEYS = {
    "embedded": {"workers"},
    "local": {"workers"},
    "scheduler": {"address"},
    "slurm": {"workers", *(field.name for field in fields(SlurmJobs))},
}


def choose_cluster(
    scheduler: str | None = None,
    workers: int | None = None,
    config: str | Path | None = None,
    profile: str | None = None,
) -> Cluster:
    """Return the cluster that the arguments ask for, or else the configuration file, or else the default.

    The file is `config`, or the one that $ABORTSAFE_DASK_CONFIG names, or `dask_config.yaml` if it is here.
    """
    if workers is not None and workers < 1:
        raise InputError(f"--workers: {workers} is too few; give 1 or more")
    if scheduler and workers:
        raise InputError("--workers: a scheduler brings its own workers; leave out --workers or --scheduler")
    path = (
        config
        or os.environ.get("ABORTSAFE_DASK_CONFIG")
        or (CONFIG_NAME if Path(CONFIG_NAME).exists() else None)
    )
    if path is None and profile is not None:
        raise InputError(
            f'--profile: there is no {CONFIG_NAME} here to hold "{profile}"; name one with --config'
        )
    chosen = Cluster() if path is None else _read_config(Path(path), profile)
    if scheduler:
        return Cluster("scheduler", None, scheduler, chosen.settings)
    if workers and chosen.kind == "scheduler":
        raise InputError(
            f"--workers: {path} chooses a scheduler, which brings its own; choose another --profile"
        )
    return replace(chosen, workers=workers or chosen.workers)


class _Loader(yaml.SafeLoader):
    """PyYAML lets the last of two equal keys win, which would silently choose a cluster."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        names = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in names[:index]:
                raise yaml.MarkedYAMLError(None, None, f'"{key.value}" is given twice', key.start_mark)
        return super().construct_mapping(node, deep)

    def whole_number(self, node: yaml.ScalarNode) -> int | str:
        """YAML reads the walltime 1:00:00 as 3600, which is minutes to SLURM, and the account 017 as 15."""
        return node.value if re.search(r":|^0\d", node.value) else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.whole_number)


def _read_config(path: Path, profile: str | None) -> Cluster:
    def table(value: Any, place: str, known: set[str] | None = None) -> dict[str, Any]:
        if not isinstance(value, dict | None):
            raise InputError(f"{path}: {place}: expected `key: value` lines, found {value!r}")
        entries = {str(key): item for key, item in (value or {}).items()}
        for key in entries:
            if known is not None and key not in known:
                raise InputError(f'{path}: {place}: unknown key "{key}"; {suggest(key, sorted(known))}')
        return entries

    text = read_text(path, MAX_SETTINGS_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    try:
        loaded = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        if mark and text[mark.index : mark.index + 1] == "\t":
            raise InputError(f"{path}: line {mark.line + 1}: YAML allows no tab here; use spaces") from None
        place, problem = f"line {mark.line + 1}: " if mark else "", problem or str(error).splitlines()[0]
        raise InputError(f"{path}: {place}{problem}; write valid YAML") from None
    top = table(loaded, "top level", {"profile", "profiles", "dask"})
    profiles, settings = table(top.get("profiles"), "profiles"), table(top.get("dask"), "dask")
    # Dask has no list of its valid settings. This is the one that a build itself relies on.
    checked(PATIENCE, dask.config.get(PATIENCE, "30s", config=nested(settings)), f"{path}: dask")
    name = profile or top.get("profile")
    if name is None and not profiles:
        return Cluster(settings=settings)
    if name is None:
        raise InputError(
            f"{path}: no profile is chosen; add a line such as `profile: {next(iter(profiles))}`"
        )
    if str(name) not in profiles:
        cure = suggest(str(name), profiles) if profiles else "add it under `profiles:`"
        raise InputError(f'{path}: unknown profile "{name}"; {cure}')
    place = f"profiles.{name}"
    kind = table(profiles[str(name)], place, {"kind"}.union(*_KEYS.values())).get("kind")
    if kind is None:
        raise InputError(f"{path}: {place}.kind: missing; choose from {', '.join(_KEYS)}")
    if str(kind) not in _KEYS:
        raise InputError(f'{path}: {place}.kind: unknown kind "{kind}"; {suggest(str(kind), _KEYS)}')
    entry = table(profiles[str(name)], place, _KEYS[kind] | {"kind"})
    values = {
        key: checked(key, entry.get(key), f"{path}: {place}")
        for key in sorted(_KEYS[kind])
        if entry.get(key) is not None or key == "address"
    }
    if "worker_interface" in values and "interface" not in values:
        raise InputError(f"{path}: {place}.interface: missing; give it too, or leave out worker_interface")
    workers, address = values.pop("workers", None), values.pop("address", None)
    return Cluster(kind, workers, address, settings, SlurmJobs(**values))


def nested(settings: dict[str, Any]) -> dict[str, Any]:
    """Dask's documentation writes a setting as `a.b.c`, but its merging understands only nested keys."""
    tree: dict[str, Any] = {}
    for key, value in settings.items():
        branch: Any = nested(value) if isinstance(value, dict) else value
        for part in reversed(str(key).split(".")):
            branch = {part: branch}
        dask.config.update(tree, branch)
    return tree
