"""Every command and Python block of the README and the docs runs as written.

Each page runs from the top, in a new folder that holds only `examples/` and `dask_config.yaml`. To save time,
the examples' catalogs get few phases there, and the steps in `SLOW` are only parsed. With
ABORTSAFE_FULL_MANUAL=1 the examples are left as they are, and those steps run too.

The README and the getting-started pages run in the quick suite, but for the tutorial in Python, which builds
a whole catalog. The others run in the slow one.
"""

import ast
import os
import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest
import typer
import yaml
from abortsafe.cli.app import make_app
from abortsafe.cli.run import run
from support import manual

ROOT = Path(__file__).resolve().parents[1]
PAGES = ["README.md", *sorted(page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))]
QUICK = ("docs/index.md", "docs/getting-started/")
TUTORIAL = "docs/getting-started/python.md"
API = "docs/reference/api/"
FOLDERS = sorted(marker.parent.name for marker in ROOT.glob("*/__init__.py"))
FULL = os.environ.get("ABORTSAFE_FULL_MANUAL") == "1"

# What a test cannot run, and so only parses: installers, benchmarks, servers and builds that need those.
NOT_RUN = r"(make|pip|apt|dask|\.) |python benchmarks/|abortsafe .* --(scheduler|profile slurm)"
# Other tests run these examples, and local clusters.
SLOW = (
    r"cargo/mission|dissertation/iss_mission|cooperative_inclined|examples/torque\.py"
    r'|Cluster\("local"|--profile local'
)
MAY_FIND_DANGER = r"abortsafe (query|audit|slots check|slots cost) "  # and then exit with 1


def command_of(words):
    """The command that the words after `abortsafe` name, and the words that are left."""
    command = typer.main.get_command(make_app())
    while words and words[0] in getattr(command, "commands", ()):
        command, words = command.commands[words[0]], words[1:]
    return command, words


def unknown_flags(command, words):
    known = {"--help", *(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))}
    return {word for word in words if re.match(r"--?[a-z]", word)} - known


def parse(step):
    """Check all that can be checked of a step without running it."""
    if step.language == "python":
        imports = [
            node for node in ast.parse(step.text).body if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        exec(ast.unparse(ast.Module(imports, [])), {})
        return
    program, *words = (word for word in shlex.split(step.text) if word != "&")
    for word in words:
        assert not word.startswith(("examples/", "benchmarks/")) or (ROOT / word).exists()
    if program == "abortsafe":
        command, rest = command_of(words)
        assert not hasattr(command, "commands")
        command.make_context(program, rest)
    elif program == "dask":
        from distributed.cli import dask_scheduler, dask_worker

        command = {"scheduler": dask_scheduler, "worker": dask_worker}[words[0]].main
        assert unknown_flags(command, words) == set()
    elif program == "make":
        assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in words)
    elif program == "pip":
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert set(re.findall(r"\w+", words[-1].partition("[")[2])) <= set(extras)
    elif program == "python" and words[:2] == ["-m", "abortsafe"]:
        assert unknown_flags(*command_of(words[2:])) == set()
    elif program == "python":
        script = (ROOT / words[0]).read_text()
        for name in re.findall(r"^from (\w+) import", script, re.M):  # a neighbour may hold its flags
            if (neighbour := (ROOT / words[0]).with_name(f"{name}.py")).exists():
                script += neighbour.read_text()
        assert all(f'"{word}"' in script for word in words if word.startswith("--"))


def run_command(text):
    program, *words = shlex.split(text)
    if program == "abortsafe":
        assert run(words) in ((0, 1) if re.match(MAY_FIND_DANGER, text) else (0,))
    elif program == "python" and len(words) == 1:
        runpy.run_path(words[0], run_name="__main__")
    else:
        assert program in manual.PROGRAMS, "add the program to manual.PROGRAMS"
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
        subprocess.run([program, *words], check=True)


def run_once(text, earlier):
    """Run a command, or if another page has run the same one, link to what it wrote there."""
    if text not in earlier:
        before, inputs = files_here(), [word for word in shlex.split(text) if Path(word).exists()]
        run_command(text)
        earlier[text] = inputs, {file: file.resolve() for file in files_here() - before}
        return
    inputs, outputs = earlier[text]
    assert all(map(os.path.exists, inputs)), "this page does not make the command's input"
    for file, source in outputs.items():
        file.parent.mkdir(parents=True, exist_ok=True)
        os.link(source, file)


def files_here():
    return {file for file in Path().rglob("*") if file.is_file()}


def compile_c(text):
    """A block has its includes and then statements, for a header that the page has exported."""
    includes, body = re.fullmatch(r"((?:#include.*\n)*)((?s:.*))", text).groups()
    Path("block.c").write_text(f"{includes}void block(void) {{{body}}}\n")
    folders = {f"-I{header.parent}" for header in Path().rglob("*.h")}
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", *folders, "block.c"], check=True)


@pytest.fixture(scope="module")
def earlier():
    return {}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copy(ROOT / "dask_config.yaml", tmp_path)
    monkeypatch.chdir(tmp_path)
    for file in () if FULL else Path("examples").glob("*.toml"):
        text = re.sub(r"(\n|, )phases = \d+", "", file.read_text())
        text = re.sub(r"\n\[(horizon|elements)\]\n", r"\g<0>phases = 16\n", text)
        file.write_text(text.replace("horizon = {", "horizon = { phases = 16,"))


@pytest.mark.parametrize(
    "page",
    [
        page if page.startswith(QUICK) and page != TUTORIAL else pytest.param(page, marks=pytest.mark.slow)
        for page in PAGES
    ],
)
def test_a_page_runs_as_written(page, folder, earlier, request):
    names = {"__name__": "__main__"}
    for step in manual.steps((ROOT / page).read_text(encoding="utf-8")):
        if "s3://" in step.text:  # a bucket of the tests' own server stands in for the page's
            bucket = request.getfixturevalue("s3").url("")
            step = step._replace(text=re.sub(r"s3://[^/\s]+/", bucket, step.text))
        try:
            if step.language in ("toml", "yaml"):
                assert isinstance(
                    (tomllib.loads if step.language == "toml" else yaml.safe_load)(step.text), dict
                )
            elif step.language == "c":
                compile_c(step.text)
            elif re.match(NOT_RUN, step.text) or (re.search(SLOW, step.text) and not FULL):
                parse(step)
            elif step.language == "python":
                exec(compile("\n" * step.line + step.text, ROOT / page, "exec"), names)
            elif step.language == "sh":
                run_once(step.text, earlier)
            else:
                assert step.language in ("text", "json", "csv"), "teach this test the language"
        except Exception as error:
            error.add_note(f"in the block at {page}:{step.line}: {step.text}")
            raise


@pytest.mark.parametrize("page", PAGES)
def test_synopses_and_commands_in_prose_name_what_exists(page):
    for text in manual.mentions((ROOT / page).read_text(encoding="utf-8")):
        program, *words = text.replace("[", "").replace("]", "").split()
        if program != "abortsafe":
            parse(manual.Step(0, "sh", text))
            continue
        command, rest = command_of(words)
        assert unknown_flags(command, rest) == set(), text
        assert not (hasattr(command, "commands") and rest and re.match("[a-z]", rest[0])), text


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in manual.links((ROOT / page).read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        assert target.exists(), link
        assert not anchor or anchor in manual.anchors(target.read_text(encoding="utf-8")), link


def linked_from(page):
    links = manual.links((ROOT / page).read_text(encoding="utf-8"))
    return {(Path(page).parent / link.partition("#")[0]).as_posix() for link in links}


def test_the_readme_lists_every_page():
    """The modules' pages are empty outside the site, so it lists them through their index."""
    modules = {page for page in linked_from(f"{API}index.md") if page.startswith(API)}
    assert set(PAGES[1:]) <= linked_from("README.md") | modules


@pytest.mark.parametrize("folder", sorted({*FOLDERS} - {"cli", "front"}))
def test_the_api_reference_has_every_folder(folder):
    assert f"\n::: abortsafe.{folder}\n" in (ROOT / API / f"{folder}.md").read_text(encoding="utf-8")


def missing_sources(text):
    """A path counts from the project's top. A bare file name may be in any code folder."""
    return [
        name
        for name in manual.source_paths(text, [*FOLDERS, "tests", "benchmarks", "examples", "docs"])
        if not (ROOT / name).exists()
        and ("/" in name or not any(any((ROOT / folder).rglob(name)) for folder in FOLDERS))
    ]


@pytest.mark.parametrize("page", PAGES)
def test_named_source_files_exist(page):
    assert missing_sources((ROOT / page).read_text(encoding="utf-8")) == []


def test_a_stale_source_file_is_caught():
    text = "`online/kernel.py`, `online/proof/kernel.py`, `gone.py`, `kernel.py`, `online/gone/`, `out/a.h5`"
    assert missing_sources(text) == ["online/kernel.py", "gone.py", "online/gone/"]


def test_the_picture_of_the_architecture_has_every_folder_and_room():
    groups = ElementTree.parse(ROOT / "docs/images/architecture.svg").iterfind(".//{*}g[@id]")
    drawn = {
        group.get("id"): {text.text for text in group.iterfind("{*}text[@class='room']")} for group in groups
    }
    assert drawn == {
        folder: {f"{marker.parent.name}/" for marker in (ROOT / folder).glob("*/__init__.py")}
        for folder in FOLDERS
    }


@pytest.mark.parametrize(
    "text",
    [
        "    abortsafe verify out/missing.h5",
        "```sh\nabortsafe init \\\n  --no-such-flag\n```",
        "```sh\nabortsafe build examples/missing.toml -o a.h5 --scheduler tcp://127.0.0.1:8786\n```",
        "    dask worker --no-such-flag &",
        "    make missing",
        "    python benchmarks/missing.py",
        "```python\nfrom abortsafe.online import missing\n```",
    ],
)
def test_a_wrong_page_is_caught(text, folder, request):
    Path("page.md").write_text(text)
    with pytest.raises(Exception, match=r"in the block at .*page.md:1"):
        test_a_page_runs_as_written(Path("page.md").resolve(), folder, {}, request)
