"""Run code against an older commit of this repository, to compare its answers or its speed with today's.

    old = released()
    old.run("import json, sys; print(json.dumps(sys.argv[1:]))", "a")       # ["a"]
    old.run(Path("script.py"), old.source / "examples/iss.toml")

    python benchmarks/released.py [--commit COMMIT] SCRIPT [ARGUMENT ...]

The commit is installed once, under out/released/, into an environment that borrows this one's libraries. So
nothing is downloaded, and only our own code differs. It needs git, and a clone that holds the commit.
"""

import argparse
import json
import os
import shlex
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "fab12d1"  # version 0.2.0


@dataclass(frozen=True)
class Installation:
    """An interpreter that has abortsafe, and the source tree that it came from."""

    python: Path
    source: Path

    @property
    def command(self) -> Path:
        return self.python.with_name("abortsafe")

    def run(self, code: str | Path, *arguments: object) -> Any:
        """Run a snippet (a string) or a script (a path), and return the JSON on the last line it prints."""
        program = [code] if isinstance(code, Path) else ["-P", "-c", code]
        lines = _call(self.python, *program, *arguments).splitlines()
        if not lines:
            raise RuntimeError("the code printed nothing; end it with print(json.dumps(...))")
        return json.loads(lines[-1])


CURRENT = Installation(Path(sys.executable), ROOT)


def released(commit: str = RELEASE) -> Installation:
    """Return the installation of a commit, and make it if this environment has not done so yet."""
    digest = _call("git", "-C", ROOT, "rev-parse", "--verify", f"{commit}^{{commit}}").strip()
    folder = ROOT / "out" / "released" / digest[:12]
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    old = Installation(programs / "python", folder / "source")
    stamp, libraries = folder / "installed", "\n".join(site.getsitepackages()) + "\n"
    if stamp.exists() and stamp.read_text() == libraries:
        return old

    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    _call("git", "-C", ROOT, "archive", "--output", folder / "source.zip", digest)
    with zipfile.ZipFile(folder / "source.zip") as archive:
        archive.extractall(old.source)
    venv.create(folder / "env", symlinks=os.name != "nt")
    own = old.run("import json, sysconfig; print(json.dumps(sysconfig.get_path('purelib')))")
    # Python does not follow the .pth files of a folder named here, so an editable checkout stays hidden.
    Path(own, "libraries.pth").write_text(libraries)
    offline = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
    _call(old.python, "-m", "pip", "install", *offline, old.source)
    found = old.run("import json, abortsafe.base as base; print(json.dumps(base.__file__))")
    if not Path(found).is_relative_to(own):
        raise RuntimeError(f"the environment of {commit} imports {found}, which is not its own")
    stamp.write_text(libraries)
    return old


def run_in_rounds(main: Callable[[str, int], bool], description: str | None, rounds: int) -> None:
    """Run a benchmark that takes a commit and a count of rounds, and exit with 1 if it misses a target."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=rounds)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    try:
        sys.exit(0 if main(options.commit, options.rounds) else 1)
    except RuntimeError as error:
        sys.exit(str(error))


def _call(*command: object) -> str:
    """Run a command with no search path that could lead Python to the checkout, and return its output."""
    words = [str(word) for word in command]
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(words, env=clean, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"{shlex.join(words)}: status {done.returncode}\n{done.stdout}{done.stderr}")
    return done.stdout


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run a script against an older commit, and print its JSON.")
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("script", type=Path)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    try:
        print(json.dumps(released(options.commit).run(options.script, *options.arguments)))
    except RuntimeError as error:
        sys.exit(str(error))
