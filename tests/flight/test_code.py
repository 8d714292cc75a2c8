"""What the generated C needs, and what it does with users' names."""

import shutil
import subprocess
from dataclasses import replace

import pytest
from abortsafe.catalogs import StoredCatalog
from abortsafe.dynamics import Vehicle
from abortsafe.flight import export_c
from abortsafe.pipeline import Cluster, build_catalog
from abortsafe.sets import Zone
from support.small_scenarios import THRUSTERS, small_scenario

# GCC joins a sine and a cosine into sincos where math.h has it, and any compiler may copy by memcpy.
_MATH = "sqrt fabs fma copysign fmod floor ceil sin cos sincos asin acos atan atan2 exp log erfc hypot"
ALLOWED = {name + end for name in _MATH.split() for end in ("", "f")} | {"memcpy", "memmove", "memset"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "single"), [("box", False), ("long_risk", True)])
def test_the_object_needs_only_math_and_has_no_writable_data(name, single, cc, exports, tmp_path):
    if shutil.which("nm") is None:
        pytest.skip("there is no nm")
    source = exports(name, single) / "abortsafe_lookup.c"
    subprocess.run([*cc, "-Wdouble-promotion", "-O1", "-c", source, "-o", tmp_path / "lookup.o"], check=True)
    listing = subprocess.check_output(["nm", "-P", tmp_path / "lookup.o"], text=True)
    kinds = {line.split()[0].lstrip("_"): line.split()[1] for line in listing.splitlines()}
    needed = {symbol for symbol, kind in kinds.items() if kind == "U"}
    assert needed - {"stack_chk_fail", "GLOBAL_OFFSET_TABLE_"} <= ALLOWED  # some compilers add these unasked
    assert "sqrt" in needed
    # Constant pointers count as data, since the loader fills them in.
    data = {symbol for symbol, kind in kinds.items() if kind in "bBCdD"}
    assert data <= {"built_in", *(f"abortsafe_{each}_names" for each in ("thruster", "zone", "image"))}


@pytest.mark.slow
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
            near_tables tables;
            if (near_use_built_in(&tables, 0) != NEAR_IMAGE_WHOLE) return 3;
            for (int i = 0; i <= NEAR_ZONES; i++) printf("%s|", near_name_of(&tables, i));
            return 0;
        }
    """)
    sources = ["main.c", "a/near_lookup.c", "b/math_lookup.c"]
    subprocess.run([*cc, "-Ia", "-Ib", *sources, "-lm", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output([tmp_path / "main"]).decode() == "|".join([*names, *texts, *texts, "", ""])
    refusal = subprocess.run(
        [*cc, "-ffast-math", "-E", sources[1]], cwd=tmp_path, capture_output=True, text=True
    )
    assert refusal.returncode != 0
    assert "fast math voids" in refusal.stderr


@pytest.mark.slow
def test_a_time_without_by_time_is_refused_and_not_judged_at_anomaly_zero(cc, exports, tmp_path):
    (tmp_path / "main.c").write_text("""
        #include "abortsafe_lookup.c"
        int main(void) {
            static abortsafe_work work;
            abortsafe_tables tables;
            abortsafe_answer answer;
            abortsafe_query query = {.state = {0, 0, 900, 0, 0, 0}, .time_s = 3600};
            abortsafe_use_built_in(&tables, 0);
            abortsafe_judge(&tables, &query, &work, &answer);
            if (answer.reason != ABORTSAFE_BAD_PHASE) return 1;
            query.by_time = 1;
            if (abortsafe_judge(&tables, &query, &work, &answer) == ABORTSAFE_REFUSED) return 2;
            query.anomaly_deg = 40;
            abortsafe_judge(&tables, &query, &work, &answer);
            return answer.reason == ABORTSAFE_BAD_PHASE ? 0 : 3;
        }
    """)
    folder = exports("two_orbits")
    subprocess.run([*cc, f"-I{folder}", "main.c", "-lm", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "main"], check=False).returncode == 0
