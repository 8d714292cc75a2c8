"""Install the last commit into empty environments, and use it there.

python benchmarks/install_check.py [wheel] [git] [lowest] [newest]

`wheel` and `git` are the two ways to install. `lowest` takes each dependency at its lower bound, and `newest`
the newest Python that has wheels of them all, from the PATH or through micromamba.
It needs git and a package index, and writes nothing in the checkout. Each environment compiles its kernels.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("wheel", "git", "lowest", "newest")
MOST_RELEASES_AHEAD = 6
TRAJECTORY = "t_s,x_m,y_m,z_m,vx_mps,vy_mps,vz_mps\n" + "".join(
    f"{t},0,{t / 2 - 900},0,0,0.5,0\n" for t in range(0, 301, 30)
)
# Each command must exit with 0, and the file or the standard output (None) must then hold the text.
JOBS = [
    ("--help", None, "query"),
    ("slots check --help", None, "--separation"),
    ("init", "scenario.toml", "[chaser]"),
    ("build scenario.toml -o a.h5", None, "22 modes"),
    ("build scenario.toml -o a.zarr", None, "22 modes"),
    ("query a.h5 --state 0 -400 0 0 1.2 0 --anomaly 0 --failed aft --json", None, '"throttle"'),
    ("query a.zarr --state 0 -400 0 0 1.2 0 --anomaly 0 --failed aft --json", None, '"throttle"'),
    ("audit a.h5 approach.csv --anomaly 0 --report audit.html", "audit.html", "Plotly"),
    ("plot a.h5 -o sets.svg", "sets.svg", "</svg>"),
    ("export a.h5 --format c -o tables --prefix a --max-failed 1", "tables/a_lookup.h", "a_check"),
    ("plan examples/plans/drift_safe_least_fuel.toml -o plan.csv --report plan.html", "plan.csv", "vx_mps"),
    ("plan examples/plans/mixed_integer_docking.toml -o dock.csv", "dock.csv", "vx_mps"),
    ("query a.h5 --state 0 -400 0 0 1.2 0 --anomaly 0 --failed aft --exact --prefer clearance", None, "safe"),
    ("build scenario.toml -o b.h5 --workers 2", None, "22 modes"),
    (
        "screen examples/fleet.tle --start 2026-01-01 --duration 24h --distance 20km -o near.csv",
        "near.csv",
        "2026-01-01T",
    ),
]


def call(folder: Path, *command: str | Path) -> str:
    """Run a command with nothing that could lead Python to the checkout, or Numba to old kernels."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "NUMBA_"))}
    done = subprocess.run(command, cwd=folder, env=clean, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{shlex.join(map(str, command))}: status {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout


def check_contents(wheel: Path, clone: Path) -> None:
    """Every tracked file of the code folders must be in the wheel, and nothing outside the namespace."""
    files = call(clone, "git", "ls-files").splitlines()
    folders = {path.parent.name for path in clone.glob("*/__init__.py")}
    tracked = {
        f"abortsafe/{name.removeprefix('front/')}" for name in files if name.partition("/")[0] in folders
    }
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    if packed != tracked:
        sys.exit(f"the wheel lacks {sorted(tracked - packed)}, and has no need of {sorted(packed - tracked)}")
    print(f"  {wheel.name}: {len(packed)} files, {wheel.stat().st_size / 1e6:.2f} MB", flush=True)


def lowest_versions(clone: Path) -> list[str]:
    """Return each dependency, and those of the extras that are wheels, at its lower bound."""
    project = tomllib.loads((clone / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = (
        each for name in ("ephemeris", "frames", "xlsx") for each in project["optional-dependencies"][name]
    )
    return [each.partition(",")[0].replace(">=", "==") for each in (*project["dependencies"], *extras)]


def newest_python(folder: Path, clone: Path) -> str:
    """Return the newest interpreter to be had for which every dependency has a wheel."""
    needs = tomllib.loads((clone / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    for minor in range(sys.version_info.minor + MOST_RELEASES_AHEAD, sys.version_info.minor, -1):
        version, prefix = f"3.{minor}", folder / f"python3.{minor}"
        wheels = "--dry-run", "--only-binary=:all:", f"--python-version={version}", f"--target={prefix}"
        if not succeeds(sys.executable, "-m", "pip", "install", *wheels, *needs):
            continue
        if succeeds(f"python{version}", "-c", ""):
            return f"python{version}"
        if succeeds("micromamba", "create", "-y", "-p", prefix, "-c", "conda-forge", f"python={version}"):
            return str(prefix / "bin" / "python")
    return sys.executable


def succeeds(*command: str | Path) -> bool:
    found = shutil.which(command[0])
    return bool(found) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def check(source: str, folder: Path) -> None:
    clone, work = folder / "clone", folder / "work"
    call(folder, "git", "clone", "--quiet", ROOT, clone)
    print(f"{source}, commit {call(clone, 'git', 'rev-parse', '--short', 'HEAD').strip()}", flush=True)
    python = newest_python(folder, clone) if source == "newest" else sys.executable
    print(f"  {call(folder, python, '--version').strip()}", flush=True)
    call(folder, python, "-m", "venv", folder / "env")
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    requirement = f"git+{clone.as_uri()}"
    if source == "wheel":
        call(folder, programs / "pip", "wheel", "--no-deps", "--wheel-dir", folder, clone)
        requirement = next(folder.glob("abortsafe-*.whl"))
        check_contents(requirement, clone)
    call(
        folder,
        programs / "pip",
        "install",
        "--no-compile",
        requirement,
        *(lowest_versions(clone) if source == "lowest" else ()),
    )
    shutil.copytree(clone / "examples", work / "examples")
    shutil.rmtree(clone)
    (work / "approach.csv").write_text(TRAJECTORY)

    for job, file, expected in JOBS:
        start = time.perf_counter()
        printed = call(work, programs / "abortsafe", *job.split())
        if expected not in ((work / file).read_text(encoding="utf-8") if file else printed):
            sys.exit(f"abortsafe {job}: {json.dumps(expected)} is not in {file or 'its output'}")
        print(f"  {time.perf_counter() - start:6.1f} s  abortsafe {job}", flush=True)


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(SOURCES):
        sys.exit(__doc__)
    for each in sys.argv[1:] or SOURCES:
        with tempfile.TemporaryDirectory() as scratch:
            check(each, Path(scratch))
    print("Every job was done.")
