"""A state that is safe if torque is ignored, and unsafe in truth: Apollo, with two forward jets dead."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

from abortsafe.inputs import load_scenario
from abortsafe.online import open_catalog
from abortsafe.pipeline import build_catalog

STATE, FAILED = [0, -260, 0, 0, 1.8, 0], ("A1", "B1")

apollo = load_scenario(Path(__file__).with_name("apollo.toml"))
real = replace(apollo, modes=(FAILED,), horizon=replace(apollo.horizon, phases=24))
ideal = replace(real, chaser=replace(real.chaser, torque_authority_nm=(1e9, 1e9, 1e9)))

with tempfile.TemporaryDirectory() as folder:
    for label, scenario in (("torque ignored", ideal), ("torque balanced", real)):
        with open_catalog(build_catalog(scenario, Path(folder) / "apollo.h5")) as catalog:
            answer = catalog.check(STATE, anomaly_deg=0, failed=FAILED)
        if answer.abort:
            torques = [thruster.torque_nm for thruster in real.chaser.thrusters]
            torque = math.hypot(*real.chaser.throttles(answer.abort[0].throttle) @ torques)
            print(f"{label}: {answer.verdict}, by an abort whose torque is {torque:,.0f} N m")
        else:
            print(f"{label}: {answer.verdict}", answer.reason or f"at {answer.time_s:.0f} s")
