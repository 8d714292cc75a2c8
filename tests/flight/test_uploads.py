"""New tables for code that is on board already, and the tables of a whole mission."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon, Noise
from abortsafe.cli.run import run
from abortsafe.dynamics import Vehicle
from abortsafe.flight import export_c, export_image, export_mission_c
from abortsafe.online import open_catalog
from abortsafe.pipeline import Cluster, build_catalog
from support.flight_code import Program, varied_queries
from support.flight_scenarios import box
from support.small_scenarios import THRUSTERS

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings('ignore:.*what model = "linear" drops')]

REVERSED = replace(box().chaser, thrusters=box().chaser.thrusters[::-1])
PHASES = """
#include <stdio.h>
#include "abortsafe_lookup.c"
int main(void) {
    static abortsafe_work work;
    abortsafe_query query = {{0, 0, 100, 0, 0, 0}, 0, 0, 0, 0, 0, {0}, NULL, NULL, NULL, 0};
    for (int phase = 0; phase < ABORTSAFE_IMAGES; phase++) {
        abortsafe_tables tables;
        abortsafe_answer answer;
        const int is_whole = abortsafe_use_built_in(&tables, phase) == ABORTSAFE_IMAGE_WHOLE;
        abortsafe_judge(&tables, &query, &work, &answer);
        const int passes = abortsafe_self_test(&tables, 0, &work);
        printf("%s %d %d %d\\n", abortsafe_image_names[phase], is_whole, passes, answer.verdict);
    }
    return 0;
}
"""


def built(folder, name, **changes):
    return open_catalog(build_catalog(replace(box(), **changes), folder / f"{name}.h5", cluster=Cluster()))


def test_the_same_program_judges_another_orbit_by_a_new_image(cc, catalogs, tmp_path):
    target = box().target
    other = replace(target, orbit=replace(target.orbit, e=0.02, a_m=7.1e6))
    new = built(tmp_path, "new", target=other, horizon=Horizon(30.0, 400.0, 520.0, 30))
    export_c(catalogs("box").stored, tmp_path / "c", spare=0.5)
    program, image = Program(tmp_path / "c", ["-O0"]), tmp_path / "new.bin"
    assert (
        run(
            [
                "export",
                str(new.stored.path),
                "--format",
                "image",
                "--code",
                str(tmp_path / "c"),
                "-o",
                str(image),
            ]
        )
        == 0
    )
    asked = varied_queries(new, 500, 1)
    found, answers = program(asked.rows(new.scenario), image), asked.in_python(new)
    np.testing.assert_array_equal(found.verdict, answers.verdicts)
    np.testing.assert_allclose(found.clearance_m, [each.clearance_m or 0 for each in answers], rtol=1e-6)
    assert not np.allclose(program(asked.rows(new.scenario)).clearance_m, found.clearance_m)
    assert (
        export_image(new.stored, image, tmp_path / "c", max_bytes=100_000).size_bytes
        == image.stat().st_size
        <= 100_000
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"horizon": Horizon(30.0, 400.0, 4000.0, 4)}, r"samples, and the code in .* has room for"),
        ({"model": "j2"}, "needs the proof in mean elements"),
        ({"noise": Noise(1e-3)}, "needs the bound on a risk"),
        ({"chaser": Vehicle(2000.0, THRUSTERS), "modes": ((),)}, "has 3 thrusters"),
        ({"chaser": REVERSED, "modes": ((),)}, 'thruster 0 is "E", and the code in .* takes it for "A"'),
    ],
)
def test_an_image_that_the_code_could_not_judge_is_refused(changes, words, exports, tmp_path):
    with pytest.raises(InputError, match=words):
        export_image(built(tmp_path, "new", **changes).stored, tmp_path / "new.bin", exports("box"))
    assert not (tmp_path / "new.bin").exists()


def test_the_code_refuses_an_image_whose_bits_stand_for_other_thrusters(exports, programs, tmp_path):
    export_c(built(tmp_path, "new", chaser=REVERSED).stored, tmp_path / "c", measure=False)
    sizes = [
        json.loads((each / "about.json").read_text())["software"] for each in (tmp_path / "c", exports("box"))
    ]
    assert sizes[0] == sizes[1]
    with pytest.raises(RuntimeError, match="exited with 14"):  # ABORTSAFE_IMAGE_OTHER_CODE
        programs("box")(np.zeros((0, 1)), tmp_path / "c" / "abortsafe_tables.bin")


def test_an_image_is_measured_within_the_budget_of_its_code(catalogs, tmp_path):
    stored = catalogs("box").stored
    first = export_c(stored, tmp_path / "c", work_budget=20_000)
    later = export_image(stored, tmp_path / "new.bin", tmp_path / "c")
    assert first.cost.safe_after < first.cost.safe_before
    assert (later.cost, later.worst_operations) == (first.cost, first.worst_operations)


def test_an_image_replaces_no_other_file_and_suits_only_this_versions_code(catalogs, exports, tmp_path):
    stored, about = catalogs("box").stored, json.loads((exports("box") / "about.json").read_text())
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not an earlier image"):
        export_image(stored, tmp_path / "notes", exports("box"))
    for changed, words in (({"code": 1}, "another version"), ({"software": None}, "export the code again")):
        (tmp_path / "about.json").write_text(json.dumps(about | changed))
        with pytest.raises(InputError, match=words):
            export_image(stored, tmp_path / "new.bin", tmp_path)


def test_a_missions_phases_share_one_code_and_each_has_its_own_zones(cc, catalogs, tmp_path):
    wide = built(tmp_path, "wide", model="j2", zones=(replace(box().zones[0], size_m=(300.0,) * 3),))
    near = catalogs("box").stored
    phases = [("far", wide.stored), ("near", near), ("docking", None), ("away", wide.stored)]
    results = export_mission_c(phases, tmp_path / "c", single=True, max_bytes=300_000, measure=False)
    assert len(results) == 3
    assert results[0].image_bytes + results[1].image_bytes < results[0].size_bytes <= 300_000
    (tmp_path / "main.c").write_text(PHASES)
    subprocess.run([*cc, "-Ic", "main.c", "-lm", "-o", "main"], cwd=tmp_path, check=True)
    lines = subprocess.check_output([tmp_path / "main"], text=True).splitlines()
    assert lines == ["far 1 1 1", "near 1 1 3", "docking 0 0 0", "away 1 1 1"]
