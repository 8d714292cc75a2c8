import re
import shlex
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from abortsafe.inputs import load_scenario
from abortsafe.inputs.scenarios.scenario import ScenarioFile
from pydantic import BaseModel

ROOT = Path(__file__).resolve().parents[2]
STARTER = (ROOT / "inputs" / "scenarios" / "starter.toml").read_text()
OPTIONAL = re.findall(r"^# (\w+) = .*", STARTER, re.M)


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ([], "scenario.toml"),
        (["."], "scenario.toml"),
        (["new"], "new/scenario.toml"),
        (["a/b.toml"], "a/b.toml"),
    ],
)
def test_it_writes_a_file_or_into_a_folder(cli, given, written):
    assert cli("init", *given).status == 0
    assert [str(path) for path in Path().rglob("*") if path.is_file()] == [str(Path(written))]
    assert Path(written).read_text() == STARTER


@pytest.mark.slow
def test_the_commands_that_it_prints_run_as_they_are(cli):
    lines = cli("init --", Path("-it's mine.toml")).out.splitlines()[1:]
    build, query, plot = (map(Word, shlex.split(line)[1:]) for line in lines)
    assert "22 modes" in cli(*build).out
    answer = cli(*query)
    assert answer.status == 0 and "drift" not in answer.out  # it shows an abort
    assert cli(*plot).status == 0
    assert Path("-it's mine.png").read_bytes().startswith(b"\x89PNG")


class Word(str):
    """One argument, which the `cli` fixture does not split."""


def test_it_replaces_nothing(refused):
    Path("scenario.toml").write_text("mine")
    Path("link.toml").symlink_to("nowhere")
    assert "scenario.toml: it exists" in refused("init")
    assert "link.toml: it exists" in refused("init link.toml")
    assert "cannot write there" in refused("init scenario.toml/a.toml")
    assert "ends in .toml" in refused("init iss.h5")
    assert sorted(path.name for path in Path().iterdir()) == ["link.toml", "scenario.toml"]
    assert Path("scenario.toml").read_text() == "mine"


def turned_on(text, key):
    """Take the # from a key's line, and do as its comment says: "in place of X", or "with X"."""
    line = re.search(rf"^# ({key} = .*)", text, re.M)
    if rival := re.search(r"# in place of (\w+)", line[1]):
        text = re.sub(rf"^{rival[1]} = (\[\n(.*\n)+?\]|.*)$", "", text, count=1, flags=re.M)
    if needed := re.search(r"# with (\w+)", line[1]):
        text = turned_on(text, needed[1])
    return text.replace(line[0], line[1])


@pytest.mark.parametrize("key", OPTIONAL)
def test_each_optional_key_loads_once_its_mark_is_removed(key, tmp_path):
    shutil.copy(ROOT / "examples" / "iss.tle", tmp_path)
    shutil.copy(ROOT / "examples" / "apollo_jets.csv", tmp_path / "jets.csv")
    text = turned_on(STARTER, key)
    (tmp_path / "a.toml").write_text(text)
    assert tomllib.loads(text) != tomllib.loads(STARTER)
    assert load_scenario(tmp_path / "a.toml").modes[0] == ()


def keys_of(kind):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return {
            key for name, field in kind.model_fields.items() for key in (name, *keys_of(field.annotation))
        }
    return {key for part in get_args(kind) for key in keys_of(part)}


def test_it_mentions_every_key_of_a_scenario():
    keys = keys_of(ScenarioFile)
    assert {"abort_budget", "quaternion", "thrust_sigma"} <= keys
    assert keys - set(re.findall(r"\w+", STARTER)) == set()
