"""Plain sets as a folder of cdd's `.ine` files, with an index.

cdd looks for keywords in comments too, so users' names appear only in the index and in the JSON beside it.
"""

import csv
import re
from pathlib import Path

from ...base import InputError
from ..derived.reach_sets import NO_MODE
from .selection import SETS_FORMAT, Progress, Selection

_INDEX, _ABOUT = "index.csv", "about.json"
_SET_FILE = re.compile(r"phase\d+_zone\d+_sample\d+(_mode\d+)?\.ine")
_HEADER = ("file", "phase", "anomaly_deg", "zone", "zone_name", "time_s", "mode", "failed", "side")


def write_ine(folder: Path, selection: Selection, progress: Progress) -> None:
    catalog = selection.sets.catalog
    zones = [_cell(zone.name) for zone in catalog.scenario.zones]
    failed = {NO_MODE: ""} | dict(
        enumerate(_cell(" ".join(mode) or "none") for mode in catalog.scenario.modes)
    )
    folder.mkdir()
    (folder / _ABOUT).write_text(selection.about() + "\n", encoding="utf-8")
    with (folder / _INDEX).open("w", encoding="utf-8", newline="") as file:
        index, done = csv.writer(file, lineterminator="\n"), 0
        index.writerow(_HEADER)
        for phase, group in selection.groups():
            anomaly = float(catalog.fixed["anomaly_deg"][phase])
            time_s, side = float(catalog.fixed["time_s"][group.sample]), selection.sets.side(group.zone)
            normals = [" ".join(map(repr, row)) for row in (0.0 - group.A).tolist()]
            for mode, offsets in zip(group.modes.tolist(), group.b.tolist(), strict=True):
                name = f"phase{phase:04}_zone{group.zone}_sample{group.sample:04}"
                name += ".ine" if mode == NO_MODE else f"_mode{mode:04}.ine"
                rows = "".join(f" {b!r} {a}\n" for b, a in zip(offsets, normals, strict=True))
                text = f"H-representation\nbegin\n {len(normals)} 7 real\n{rows}end\n"
                (folder / name).write_bytes(text.encode())
                zone = (group.zone, zones[group.zone])
                index.writerow((name, phase, anomaly, *zone, time_s, mode, failed[mode], side))
            done += len(group.modes)
            progress(done, selection.count)


def check_ine_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but an earlier export."""
    about = folder / _ABOUT
    ours = about.is_file() and f'"{SETS_FORMAT}"'.encode() in about.read_bytes()
    for entry in folder.iterdir():
        if not (
            ours and entry.is_file() and (entry.name in (_INDEX, _ABOUT) or _SET_FILE.fullmatch(entry.name))
        ):
            raise InputError(
                f'{folder}: this folder holds "{entry.name}", which is not from an earlier export; '
                "move it or choose another path"
            )


def _cell(name: str) -> str:
    """Return a name as one line that no spreadsheet runs, whether it splits at commas or at semicolons."""
    text = "".join(char if char.isprintable() else repr(char)[1:-1] for char in name)
    return re.sub(r"(^|;)(?=[\s\"]*[=+\-@])", r"\1'", text)
