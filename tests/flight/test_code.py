"""What the generated C needs, how much it computes, and what it does with users' names."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from abortsafe.catalogs import StoredCatalog
from abortsafe.dynamics import Vehicle
from abortsafe.flight import export_c
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from support.small_scenarios import THRUSTERS, small_scenario

# GCC joins a sine and a cosine into sincos where math.h has it.
MATH = {
    name + end
    for name in ["sqrt", "fabs", "fma", "copysign", "fmod", "sin", "cos", "sincos", "atan2"]
    for end in ("", "f")
}


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text())
    assert count == 1
    path.write_text(text)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single"), [("box", False), ("shapes", False), ("shapes", True)])
def test_the_object_needs_only_math_and_has_no_writable_data(name, single, programs):
    if shutil.which("nm") is None:
        pytest.skip("there is no nm")
    listing = subprocess.check_output(["nm", "-P", programs(name, single).path.with_suffix(".o")], text=True)
    kinds = {line.split()[0].lstrip("_"): line.split()[1] for line in listing.splitlines()}
    needed = {symbol for symbol, kind in kinds.items() if kind == "U"}
    assert needed - {"stack_chk_fail", "GLOBAL_OFFSET_TABLE_"} <= MATH  # some compilers add these unasked
    assert needed & MATH
    # The constant pointers to the names count as data, since the loader fills them in.
    data = {symbol for symbol, kind in kinds.items() if kind in "bBCdD"}
    assert data <= {"abortsafe_thruster_names", "abortsafe_zone_names"}


@pytest.mark.slow
@pytest.mark.parametrize("single", [False, True])
def test_counted_operations_stay_within_the_stated_bounds(single, catalogs, compiled, queries, tmp_path):
    if shutil.which("c++") is None:
        pytest.skip("there is no C++ compiler to count operations with")
    catalog, folder = catalogs("shapes"), tmp_path / "c"
    export = export_c(catalog.stored, folder, single=single, measure=False)
    edit(folder / "abortsafe_lookup.h", r"typedef \w+ abortsafe_real", "typedef Counted abortsafe_real")
    found = compiled(catalog, folder, ["c++", "-x", "c++", "-DCOUNTING", "-w", "-Drestrict="])(
        *queries("shapes", 600)
    )
    assert set(found.verdict) == {"safe", "unsafe", "undecided"}
    assert np.all(found.operations <= found.allowed)
    assert np.max(found.operations / found.allowed) > 0.3
    assert found.allowed.max() <= found.worst[0] == export.worst_operations


@pytest.mark.slow
def test_sanitizers_find_nothing_and_a_search_that_runs_out_of_planes_is_undecided(
    cc, catalogs, compiled, programs, queries, tmp_path
):
    command = [*cc, "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    (tmp_path / "empty.c").write_text("int main(void) { return 0; }\n")
    tries = [*command, "empty.c", "-o", "empty"], [tmp_path / "empty"]
    if any(subprocess.run(each, cwd=tmp_path, capture_output=True).returncode for each in tries):
        pytest.skip("the sanitizers do not work here")
    catalog, folder, asked = catalogs("shapes"), tmp_path / "c", queries("shapes", 600)
    export_c(catalog.stored, folder)
    edit(
        folder / "abortsafe_lookup.h", r"define ABORTSAFE_PLANE_LIMIT \d+", "define ABORTSAFE_PLANE_LIMIT 16"
    )
    found = compiled(catalog, folder, [*command, folder / "abortsafe_lookup.c"])(*asked)
    expected, stopped = programs("shapes")(*asked), found.reason == "work_limit"
    assert 10 < stopped.sum() < 400
    assert set(found.verdict[stopped]) == {"undecided"}
    for column in ("verdict", "firing", "end_s"):
        np.testing.assert_array_equal(getattr(found, column)[~stopped], getattr(expected, column)[~stopped])


def test_two_exports_link_into_one_program_and_names_stay_text(cc, tmp_path):
    texts = ['*/ "; int x; /*', "??/\n#error ??=\\", "abortsafe_é$real\x017%s", "a\\\r\n*/0"]
    names = ['*/"int/*', "??/#error??=\\", "abortsafe_é$real7%s"]  # a thruster's has no spaces or controls
    thrusters = tuple(replace(each, name=name) for each, name in zip(THRUSTERS, names, strict=True))
    zones = tuple(Zone(text, "box", (20.0, 30.0, 25.0)) for text in texts)
    # With every thruster failed, the library is empty too.
    scenario = small_scenario(
        3, name="*/ x", chaser=Vehicle(4e3, thrusters), modes=(tuple(names),), zones=zones
    )
    with StoredCatalog(build_catalog(scenario, tmp_path / "odd.h5", cluster=Cluster())) as stored:
        export_c(stored, tmp_path / "a", prefix="near")
        export_c(stored, tmp_path / "b", prefix="math", single=True, measure=False)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "a/near_lookup.h"
        #include "b/math_lookup.h"
        int main(void) {
            static near_work one;
            static math_work other;
            const near_real inside[6] = {1, 2, 3, 0, 0, 0};
            const math_real away[6] = {0, 0, 5000, 0, 0, 0};
            near_answer first;
            math_answer second;
            if (near_check(inside, 0, 7, &one, &first) != NEAR_UNSAFE) return 1;
            if (math_check(away, 0, 7, &other, &second) != MATH_SAFE) return 2;
            for (int i = 0; i < MATH_THRUSTERS; i++) printf("%s|", math_thruster_names[i]);
            for (int i = 0; i < NEAR_ZONES; i++) printf("%s|", near_zone_names[i]);
            return 0;
        }
    """)
    sources = ["main.c", "a/near_lookup.c", "b/math_lookup.c"]
    subprocess.run([*cc, "-Ia", "-Ib", *sources, "-lm", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"]).decode() == "|".join([*names, *texts, ""])
    refusal = subprocess.run(
        [*cc, "-ffast-math", "-E", sources[1]], cwd=tmp_path, capture_output=True, text=True
    )
    assert refusal.returncode != 0
    assert "fast math voids" in refusal.stderr
