"""The C lookup of a vehicle whose aborts need partial throttles."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from abortsafe.base import InputError
from abortsafe.catalogs import Horizon
from abortsafe.flight import export_c
from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import build_catalog
from oracles.real_vehicles import EXAMPLES

MAIN = """
#include <stdio.h>
#include "abortsafe_lookup.c"
int main(void) {
    static abortsafe_work work;
    const abortsafe_real state[6] = {0, -400, 0, 0, 2, 0};
    abortsafe_answer answer;
    if (abortsafe_check(state, 0, 1, &work, &answer) != ABORTSAFE_SAFE) return 1;
    for (int i = 0; i < ABORTSAFE_THRUSTERS; i++) printf("%.17g\\n", answer.throttle[i]);
    return 0;
}
"""


def test_c_gives_pythons_throttles_and_refuses_a_stuck_jet(cc, tmp_path):
    apollo = load_scenario(EXAMPLES / "apollo.toml")
    small = replace(apollo, modes=((), ("A1",), ("A1:on", "B1")), horizon=Horizon(30.0, 240.0, 240.0, 12))
    with open_catalog(build_catalog(small, tmp_path / "a.h5")) as catalog:
        with pytest.raises(InputError, match="unlike A1:on,B1"):
            export_c(catalog.stored, tmp_path / "c")
        export_c(catalog.stored, tmp_path / "c", max_failed=1)
        (burn,) = catalog.check([0, -400, 0, 0, 2, 0], 0, failed=["A1"]).abort
    (tmp_path / "c" / "main.c").write_text(MAIN)
    subprocess.run([*cc, tmp_path / "c" / "main.c", "-lm", "-o", tmp_path / "run"], check=True)
    found = np.array(subprocess.check_output([tmp_path / "run"]).split(), dtype=float)
    np.testing.assert_array_equal(found, apollo.chaser.throttles(burn.throttle))
    assert (found % 1).any()
