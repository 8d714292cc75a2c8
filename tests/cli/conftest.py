from pathlib import Path
from types import SimpleNamespace

import pytest
from abortsafe.cli.run import run

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
ELEMENTS = 'elements = { a = "7420 km", e = 0.1, i = "1 deg", raan = "0 deg", argp = "0 deg" }'
SCENARIO = f"""
name = "[bold]small[/red]"
model = "linear"

[target]
{ELEMENTS}

[chaser]
mass = "4000 kg"
thrusters = [
  {{ name = "T1", direction = [1, 0, 0], thrust = "20 N" }},
  {{ name = "T2", direction = [0, -1, 0], thrust = "20 N" }},
  {{ name = "T3", direction = [0, 0, 1], thrust = "20 N" }},
]

[failures]
modes = [[], ["T1"], ["T2"], ["T3"], ["T1", "T2"], ["T1", "T2", "T3"]]

[[keep_out]]
name = "[/]station\\nsafe"
box = ["20 m", "20 m", "20 m"]

[horizon]
step = "30 s"
duration = "5 min"
phases = 48
"""


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """Two scenarios and their catalogs: `small` from elements, and `dated` from the ISS's element set."""
    folder = tmp_path_factory.mktemp("cli")
    dated = f'file = "{(EXAMPLES / "iss.tle").as_posix()}"\nobject = "ISS (ZARYA)"'
    for name, text in (("small", SCENARIO), ("dated", SCENARIO.replace(ELEMENTS, dated))):
        (folder / f"{name}.toml").write_text(text)
        assert run(["build", str(folder / f"{name}.toml"), "-o", str(folder / f"{name}.h5")]) == 0
    return SimpleNamespace(**{path.name.replace(".", "_"): path for path in folder.iterdir()})


@pytest.fixture
def cli(files, capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder. Text is split at spaces, and a path is one argument."""
    monkeypatch.chdir(tmp_path)

    def call(*parts):
        capsys.readouterr()
        status = run(
            [word for part in parts for word in (part.split(" ") if type(part) is str else [str(part)])]
        )
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call


@pytest.fixture
def refused(cli):
    """Run a command line that must end with status 2 and one message, and return that."""

    def call(*parts):
        result = cli(*parts)
        assert (result.status, result.out, result.err.count("\n")) == (2, "", 1), result
        return result.err

    return call
