from pathlib import Path

import h5py
import pytest

STATE = "--state 0 100 0 0 0 0"


@pytest.mark.parametrize(
    ("source", "right", "wrong", "causes"),
    [
        ("small", '"4000 kg"', '"4000"', ["chaser.mass", "no unit"]),
        ("small", "duration =", "duraton =", ["duraton", '"duration"']),
        ("small", '"4000 kg"', '"-4000 kg"', ["chaser.mass", "-4000 kg"]),
        ("small", "e = 0.1", "e = nan", ["elements.e", "nan"]),
        ("small", "e = 0.1", "e = 1.0", ["elements.e", "0.9"]),
        ("small", '"7420 km"', '"6500 km"', ["perigee"]),
        ("small", '["T2"]', '["T9"]', ["failures.modes", '"T9"']),
        ("dated", "ISS (ZARYA)", "HUBBLE", ['"HUBBLE"']),
    ],
)
def test_a_bad_scenario_names_its_cause_and_builds_nothing(refused, files, source, right, wrong, causes):
    Path("bad.toml").write_text(getattr(files, f"{source}_toml").read_text().replace(right, wrong))
    message = refused("build bad.toml -o out.h5")
    assert all(cause in message for cause in ["bad.toml", *causes]), message
    assert [path.name for path in Path().iterdir()] == ["bad.toml"]


@pytest.mark.parametrize(
    "command", ["verify bad.h5", "info bad.h5", f"query bad.h5 {STATE} --anomaly 0", "plot bad.h5 -o a.png"]
)
@pytest.mark.parametrize("damage", ["cut", "changed"])
def test_a_damaged_catalog_is_refused(refused, files, command, damage):
    whole = files.small_h5.read_bytes()
    Path("bad.h5").write_bytes(whole[: len(whole) // 2] if damage == "cut" else whole)
    if damage == "changed":
        with h5py.File("bad.h5", "r+") as file:
            file["nonempty"][0] = 0
    message = refused(command)
    assert "bad.h5" in message and "damaged" in message


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        ("query", f"{STATE} --anomaly 0 --failed T1,T9", 'unknown thruster "T9"'),
        ("query", f"{STATE} --anomaly 0 --failed T2,T3", "no mode with T2 T3"),
        ("query", f"{STATE} --anomaly 0 --failed=", "--failed"),
        ("query", f"{STATE} --anomaly 0 --failed none,T1", "none alone"),
        ("query", "--state 0 nan 0 0 0 0 --anomaly 0", "--state: found 0.0 nan"),
        ("query", "--state 0 0 0 --anomaly 0", "--state"),
        ("query", "--state 0 0 0 0 0 --anomaly 0", "--state: give six plain numbers"),
        ("plot", "-o a.png --slice 0 80m 0 0 0 0", "--slice: give six plain numbers with no units"),
        ("query", f"{STATE} --anomaly nan", "--anomaly"),
        ("query", STATE, "--anomaly DEG or --time UTC"),
        ("query", f"{STATE} --anomaly 0 --time 2026-05-30", "--anomaly DEG or --time UTC"),
        ("query", f"{STATE} --time 2026-05-30", "no epoch"),
        ("query", f"{STATE} --time noon", '--time: "noon"'),
        ("query", f"{STATE} --anomaly 0 --time-limit 0s", "--time-limit"),
        ("query", "--anomaly 0", "--states"),
        ("query", "--states absent.csv", "absent.csv"),
        ("query", "--stat 0", "--state"),
        ("plot", "-o a.gif", ".png"),
        ("plot", "-o a.png --max-speed 2", "no unit"),
        ("plot", "-o a.png --plane y,vy --extent 1km", "--extent"),
        ("export", "--format npz -o a.h5", "the format is npz"),
        ("export", "--format csv -o a", "csv"),
        ("export", "--format zarr -o a.zarr --anomaly 0", "--plain"),
    ],
)
def test_a_bad_option_names_its_cause_and_writes_nothing(refused, files, command, options, cause):
    assert cause in refused(command, files.small_h5, options)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o a.npz", ".zarr or .h5"),
        ("-o a.h5 --workers 0", "--workers"),
        ("-o a.h5 --profile big", "--profile"),
        ("-o a.h5 --config absent.yaml", "absent.yaml"),
        ("-o a.h5 --workers 2 --scheduler unused", "a scheduler brings its own"),
    ],
)
def test_bad_build_options(refused, files, options, cause):
    assert cause in refused("build", files.small_toml, options)


def test_a_missing_command_or_catalog(refused):
    assert "abortsafe --help" in refused()
    assert "no such catalog" in refused("info absent.h5")


def test_a_missing_choice_lists_the_choices_in_one_plain_line(refused, files):
    assert "Choose from: zarr, h5, npz, " in refused(f"export {files.small_h5} -o x")
