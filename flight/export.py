"""Export catalogs as C with their images, or one as an image for code that is on board already."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from numbers import Real
from pathlib import Path

from ..base import InputError, replacing
from ..catalogs import StoredCatalog
from ..catalogs.serial import scenario_to_json
from . import footprint, source
from .contents import Contents, encoded
from .cost import Cost
from .figures import header_figures, work_figures
from .fitting import Image, Options, check_room, fit, make_image
from .folder import check_folder, check_outside, read_code, write_folder
from .image import MAGIC
from .software import Proofs, Software, capacities_for

DEFAULT_BUDGET = 10**9
DEFAULT_SPARE = 0.02


@dataclass(frozen=True)
class Export:
    """What was written. `size_bytes` is the ROM: the images, with an allowance for the compiled code.

    `cost` is None where the tables are the catalog's own and no budget is given, or where it was not asked
    for. `ram_bytes` is the size of one workspace. `image_bytes` is that of this catalog's image alone.
    """

    prefix: str
    single: bool
    modes: int
    phases: int
    phase_stride: int
    size_bytes: int
    worst_operations: int
    cost: Cost | None
    ram_bytes: int = 0
    stack_bytes: int = 0
    image_bytes: int = 0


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
    work_budget: int | None = None,
    spare: float | None = None,
    sample_stride: int | None = None,
) -> Export:
    """Write the lookup in C99, and the catalog's image. docs/guides/flight-computer.md describes the result.

    `single` uses float. `max_failed` keeps the modes with at most that many failures, and `phase_stride`
    every n-th phase. Without a stride, `max_bytes` chooses the least one that fits. Rounding and thinning
    only widen the errors; `measure` counts the verdicts that they lose. `work_budget` is that of a query
    that gives none. `spare` is the share by which a later image's tables may be longer. `sample_stride` thins
    the tables in time; it is 4 in single precision with a stride or `max_bytes`, and otherwise 1.
    """
    options = Options(max_failed, phase_stride, max_bytes, measure, sample_stride, work_budget)
    return _export([catalog], None, Path(folder), prefix, single, options, spare)[0]


def export_mission_c(
    phases: Sequence[tuple[str, StoredCatalog | None]],
    folder: str | Path,
    *,
    prefix: str = "abortsafe",
    single: bool = False,
    max_failed: int | None = None,
    phase_stride: int | None = None,
    max_bytes: int | None = None,
    measure: bool = True,
    work_budget: int | None = None,
    spare: float | None = None,
    sample_stride: int | None = None,
) -> list[Export]:
    """Do as `export_c` for a mission: one lookup, and an image for each named phase that has a catalog.

    `max_bytes` is for them all together. The result has an entry for each of those phases.
    """
    names, catalogs = [name for name, _ in phases], [catalog for _, catalog in phases]
    if not any(catalogs):
        raise InputError("phases: none has a catalog, so there is nothing to export")
    options = Options(max_failed, phase_stride, max_bytes, measure, sample_stride, work_budget)
    return _export(catalogs, names, Path(folder), prefix, single, options, spare)


def export_image(
    catalog: StoredCatalog,
    path: str | Path,
    code: str | Path,
    *,
    max_failed: int | None = None,
    phase_stride: int | None = None,
    max_bytes: int | None = None,
    measure: bool = True,
    sample_stride: int | None = None,
) -> Export:
    """Write a catalog's image for the C in the folder `code`. Here `max_bytes` is for the image alone.

    The cost and the worst case are those of this image, within the code's budget of work.
    """
    software, fingerprint, prefix, names, budget = written = read_code(Path(code))
    options, path = Options(max_failed, phase_stride, max_bytes, measure, sample_stride, budget), Path(path)
    check_outside([catalog], path)
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(MAGIC)):
        raise InputError(
            f"{path}: this is in the way, and is not an earlier image; move it or choose another path"
        )
    if source.fingerprint(source.code_files(software), names) != fingerprint:
        raise InputError(
            f"{code}: another version of abortsafe wrote this code, and would refuse the image; "
            "make the image with that version, or export the code again"
        )
    contents = options.contents(catalog, software.single)
    check_room(written, contents, code)
    image = make_image(software, fingerprint, contents, fit(software, [contents], options, True)[1], options)
    with replacing(path) as scratch:
        scratch.write_bytes(image.content)
    worst = (budget or DEFAULT_BUDGET) + footprint.operations_beyond_budget(software, [contents.engine.setup])
    return _summary(prefix, software, contents, image, len(image.content), worst)


def _export(
    catalogs: Sequence[StoredCatalog | None],
    phase_names: Sequence[str] | None,
    folder: Path,
    prefix: str,
    single: bool,
    options: Options,
    spare: float | None,
) -> list[Export]:
    source.check_prefix(prefix)
    budget, spare = int(options.work_budget or DEFAULT_BUDGET), DEFAULT_SPARE if spare is None else spare
    if not (isinstance(spare, Real) and 0 <= spare <= 10):
        raise InputError(f"spare: found {spare!r}; give a share from 0 to 10, such as 0.2")
    contents = {
        catalog: options.contents(catalog, single) for catalog in dict.fromkeys(filter(None, catalogs))
    }
    check_folder(contents, folder)
    every = [*contents.values()]
    if len({each.stored.scenario.chaser.names for each in every}) > 1:
        raise InputError("phases: the catalogs have different thrusters; export each vehicle's apart")
    proofs = Proofs(*map(any, zip(*(each.proofs for each in every), strict=True)))
    capacities = capacities_for((each.sizes for each in every), spare)
    software, stride = fit(
        Software(single, single, proofs, every[0].sizes["thrusters"], capacities), every, options
    )
    code = source.code_files(software)
    fingerprint = source.fingerprint(code, every[0].stored.scenario.chaser.names)
    made = {each.stored: make_image(software, fingerprint, each, stride, options) for each in every}

    beyond = footprint.operations_beyond_budget(software, [each.engine.setup for each in every])
    size = footprint.code_bytes(software) + sum(len(each.content) for each in made.values())
    exports = {
        stored: _summary(prefix, software, contents[stored], image, size, budget + beyond)
        for stored, image in made.items()
    }
    figures = header_figures(software, every[0], exports[every[0].stored].phases) | {
        "IMAGES": len(catalogs),
        "CODE": f"{fingerprint:#x}u",
        "ROM_BYTES": size,
    }
    code["lookup.h"] = source.header(
        figures | work_figures(every[0], budget, beyond), "float" if single else "double"
    )
    source.check_prefix(prefix, [*code.values()])

    first = every[0].stored
    names = {
        "thruster_names": first.scenario.chaser.names,
        "zone_names": [zone.name for zone in first.scenario.zones],
    }
    names |= {"image_names": phase_names or [first.scenario.name]}
    images = [catalog and made[catalog].content for catalog in catalogs]
    code["tables.inc"] = source.built_in_tables(
        images, {key: [encoded(first, each) for each in own] for key, own in names.items()}
    )
    files = {
        f"{prefix}_{part}": source.with_prefix(text, prefix).encode("ascii") for part, text in code.items()
    }
    files |= {
        f"{prefix}_tables{f'_{at}' * bool(phase_names)}.bin": image
        for at, image in enumerate(images)
        if image
    }
    about = {
        **asdict(exports[first]),
        "scenario": scenario_to_json(first.scenario),
        "software": asdict(software),
        "thruster_names": names["thruster_names"],
        "work_budget": options.work_budget and budget,
    }
    write_folder(folder, contents, files, about | {"code": fingerprint, "images": names["image_names"]})
    return [exports[catalog] for catalog in catalogs if catalog]


def _summary(
    prefix: str, software: Software, contents: Contents, image: Image, size: int, worst: int
) -> Export:
    counts = len(contents.modes), len(image.thinning.starts) - 1, image.thinning.stride
    memory = footprint.ram_bytes(software), footprint.stack_bytes(software), len(image.content)
    return Export(prefix, software.single, *counts, size, worst, image.cost, *memory)
