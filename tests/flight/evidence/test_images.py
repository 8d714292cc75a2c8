"""What the C makes of damaged images, and of broken arithmetic."""

import ctypes
import re
import shutil
import struct
import subprocess
import zlib
from ctypes import c_int, c_size_t, c_void_p

import numpy as np
import pytest
from abortsafe.catalogs import Horizon
from abortsafe.flight import export_c
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from support.small_scenarios import small_scenario

pytestmark = pytest.mark.slow

STATUSES = "absent misaligned cut_short other_version other_code damaged checking whole".split()  # noqa: SIM905
VERSION_AT, BYTES_AT, PACKINGS_AT, CASES_AT = 12, 16, 24, 28
REFUSED, NO_TABLES = 0, 13


class Lookup:
    """An export's code, called in this process, with one set of tables."""

    def __init__(self, cc, folder, *flags):
        path = folder.with_name(f"{len(flags)}.so")
        subprocess.run(
            [*cc, *flags, "-shared", "-fPIC", folder / "abortsafe_lookup.c", "-lm", "-o", path], check=True
        )
        self.library = ctypes.CDLL(str(path))
        self.tables, self.work = (ctypes.c_uint64 * 8)(), (ctypes.c_uint64 * 2**17)()

    def load(self, image, length=None):
        size = c_size_t(len(image) if length is None else length)
        return STATUSES[self.library.abortsafe_load(self.tables, c_void_p(image.ctypes.data), size)]

    def recheck(self, size):
        """Return the status at the end of one pass, and the calls that it took."""
        calls = 1
        while (status := STATUSES[self.library.abortsafe_recheck(self.tables, c_size_t(size))]) == "checking":
            calls += 1
        return status, calls

    def is_empty(self):
        query, answer = (c_int * 1000)(), (c_int * 4000)()
        verdict = self.library.abortsafe_judge(self.tables, query, self.work, answer)
        return (verdict, answer[1]) == (REFUSED, NO_TABLES)

    def passes(self, number):
        return bool(self.library.abortsafe_self_test(self.tables, number, self.work))


def aligned(content):
    return np.frombuffer(bytes(content), np.uint64).copy().view(np.uint8)


def resealed(image, at, layout, value):
    """Return an image with one number changed, and a CRC that agrees."""
    changed = image.copy()
    struct.pack_into(layout, changed, at, value)
    struct.pack_into("<I", changed, 8, zlib.crc32(changed[12:]))
    return changed


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    scenario = small_scenario(horizon=Horizon(50.0, 300.0, 300.0, 12))
    return open_catalog(
        build_catalog(scenario, tmp_path_factory.mktemp("images") / "small.h5", cluster=Cluster(workers=1))
    )


@pytest.fixture(scope="module")
def folder(catalog, tmp_path_factory):
    folder = tmp_path_factory.mktemp("images") / "c"
    export_c(catalog.stored, folder, single=True, phase_stride=12, measure=False, spare=0)
    return folder


@pytest.fixture(scope="module")
def lookup(cc, folder):
    return Lookup(cc, folder, "-O1")


@pytest.fixture
def image(folder):
    return aligned((folder / "abortsafe_tables.bin").read_bytes())


def test_every_flipped_bit_is_refused(lookup, image):
    found = set()
    for at in range(len(image)):
        for bit in range(8):
            image[at] ^= 1 << bit
            found.add(lookup.load(image))
            image[at] ^= 1 << bit
    assert found == {"absent", "other_version", "cut_short", "damaged"}
    assert lookup.is_empty()
    assert lookup.load(image) == "whole"
    assert not lookup.is_empty()


def test_every_cut_is_refused_and_bytes_after_the_end_are_not_read(lookup, image):
    assert lookup.load(aligned(image.tobytes() + b"\xff" * 64)) == "whole"
    assert {lookup.load(image, length) for length in range(len(image))} == {"cut_short"}
    assert lookup.is_empty()


def test_another_version_another_codes_image_and_a_misaligned_one_are_refused(
    lookup, image, catalog, tmp_path
):
    for version in (0, 2):
        assert lookup.load(resealed(image, VERSION_AT, "<I", version)) == "other_version"
    for other in ({"single": False, "spare": 0}, {"single": True, "spare": 1}):
        export_c(catalog.stored, tmp_path / "c", phase_stride=12, measure=False, **other)
        assert lookup.load(aligned((tmp_path / "c" / "abortsafe_tables.bin").read_bytes())) == "other_code"
    for shift in range(1, 9):
        moved = aligned(bytes(shift) + image.tobytes() + bytes(8 - shift))[shift:]
        assert lookup.load(moved) == ("misaligned" if shift < 8 else "whole")
    assert STATUSES[lookup.library.abortsafe_load(lookup.tables, None, c_size_t(len(image)))] == "absent"
    assert lookup.is_empty()


def test_an_image_whose_parts_do_not_fit_is_refused_though_its_crc_agrees(lookup, image, folder):
    sizes = dict(
        re.findall(r"#define (NUMBERS|DIMENSIONS) (\d+)", (folder / "abortsafe_lookup.c").read_text())
    )
    lengths = 32 + 8 * int(sizes["NUMBERS"])
    places = lengths + 4 * int(sizes["DIMENSIONS"])
    aborts = struct.unpack_from("<I", image, lengths)[0]
    assert lookup.load(resealed(image, lengths, "<I", aborts)) == "whole"
    changes = [(PACKINGS_AT, 0), (PACKINGS_AT, 2**32 - 1), (CASES_AT, 2**32 - 1), (BYTES_AT, 8)]
    changes += [
        (lengths, aborts + 1),
        (lengths, 2**31),
        (places, 4),
        (places, 2**32 - 8),
        (places + 4, len(image)),
    ]
    assert {lookup.load(resealed(image, at, "<I", value)) for at, value in changes} == {"damaged"}


@pytest.mark.parametrize("size", [1, 7, 4096, 2**31, 2**40])
def test_a_recheck_passes_a_whole_image_again_and_again_in_the_fewest_calls(lookup, image, size):
    lookup.load(image)
    assert [lookup.recheck(size) for _ in range(3)] == [("whole", -(-(len(image) - 12) // size))] * 3


def test_a_recheck_finds_a_flip_in_any_byte_and_empties_the_tables(lookup, image):
    rng = np.random.default_rng(0)
    for at in range(len(image)):
        assert lookup.load(image) == "whole"
        bit, size = 1 << at % 8, 1 + at % 9 if at % 500 < 2 else int(rng.integers(300, 2 * len(image)))
        image[at] ^= bit
        assert lookup.recheck(size)[0] == "damaged", at
        image[at] ^= bit
        assert lookup.is_empty() and lookup.recheck(size)[0] == "absent" and not lookup.passes(0)


def test_a_flip_behind_a_recheck_is_found_in_the_next_pass(lookup, image):
    lookup.load(image)
    lookup.library.abortsafe_recheck(lookup.tables, c_size_t(2000))
    image[1000] ^= 1
    assert [lookup.recheck(2000)[0] for _ in range(2)] == ["whole", "damaged"]


def test_the_built_in_image_is_the_file(lookup, image):
    assert STATUSES[lookup.library.abortsafe_use_built_in(lookup.tables, 0)] == "whole"
    assert ctypes.string_at(lookup.tables[0], len(image)) == image.tobytes()
    assert {STATUSES[lookup.library.abortsafe_use_built_in(lookup.tables, at)] for at in (-1, 1)} == {
        "absent"
    }


def test_the_self_test_fails_on_a_slight_fault_in_any_function_of_the_maths_library(cc, codes, tmp_path):
    export = codes("all", True)
    plain = Lookup(cc, export.folder, "-DABORTSAFE_NO_BUILT_IN", "-fno-builtin")
    imported = subprocess.check_output(["nm", "-Du", plain.library._name], text=True)
    names = [name for name in re.findall(r" U ([a-z]\w+)", imported) if not name.startswith("mem")]
    assert {"sqrt", "sqrtf", "sin", "erfc"} < set(names)
    lines = ["#include <math.h>", "int broken = -1;"]
    for at, name in enumerate(names):
        factor = "1.00001f" if name.endswith("f") else "1.000000001"
        lines.append(f"#define {name}(...) ({name}(__VA_ARGS__) * (broken == {at} ? {factor} : 1))")
    (tmp_path / "faults.h").write_text("\n".join(lines) + "\n")
    faulty = Lookup(cc, export.folder, "-DABORTSAFE_NO_BUILT_IN", "-include", tmp_path / "faults.h")
    image = aligned(export.images["risk"].read_bytes())
    assert faulty.load(image) == "whole"
    assert faulty.passes(0)
    for at, name in enumerate(names):
        c_int.in_dll(faulty.library, "broken").value = at
        assert not faulty.passes(0), name


def test_the_self_test_fails_on_a_fault_in_the_proofs(cc, codes, tmp_path):
    export, folder = codes("linear", False), tmp_path / "c"
    image = aligned(export.images["box"].read_bytes())
    cases = struct.unpack_from("<I", image, CASES_AT)[0]
    shutil.copytree(export.folder, folder)
    sound = Lookup(cc, folder, "-DABORTSAFE_NO_BUILT_IN")
    sound.load(image)
    assert cases >= 10
    assert [sound.passes(at) for at in range(-1, cases + 1)] == [False, *[True] * cases, False]
    path = folder / "abortsafe_arithmetic.inc"
    path.write_text(path.read_text().replace("b < a ? b : a", "b < a ? a : b"))
    faulty = Lookup(cc, folder, "-DABORTSAFE_NO_BUILT_IN", "-O0")
    faulty.load(image)
    assert not all(map(faulty.passes, range(cases)))
