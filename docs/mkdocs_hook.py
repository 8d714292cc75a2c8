"""What MkDocs needs to make the API reference from the source, without importing it."""

import re
import shutil
from pathlib import Path
from typing import Any

import griffe
from mkdocs.plugins import event_priority

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "out" / "api-source" / "abortsafe"  # mkdocs.yml names its parent


@event_priority(100)  # before mkdocstrings, which drops a path that does not exist yet
def on_config(config: object) -> None:
    """Copy the code folders under `abortsafe`, as setup.py installs them. Their imports resolve only there.

    Names that load lazily are then found by their `TYPE_CHECKING` imports.
    """
    shutil.rmtree(PACKAGE, ignore_errors=True)
    for marker in ROOT.glob("*/__init__.py"):
        place = PACKAGE if marker.parent.name == "front" else PACKAGE / marker.parent.name
        shutil.copytree(
            marker.parent, place, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True
        )


@event_priority(-100)  # after the search plugin
def on_post_build(config: Any) -> None:
    """Opened as a file, a page asks for the search index as a script, and its code stops without one."""
    index = Path(config.site_dir, "search", "search_index.json")
    index.with_suffix(".js").write_bytes(b"var __index = " + index.read_bytes())


class Sections(griffe.Extension):
    """Turn a docstring's sections into Markdown.

    Ours say `name : meaning` on one line, and NumPy's parser would take the meaning for a type.
    """

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring and "\n---" in obj.docstring.value:
            text = re.sub(r"^(\w[\w ]*)\n-{3,}$", r"**\1**\n", obj.docstring.value, flags=re.MULTILINE)
            obj.docstring.value = re.sub(r"^(\w+(?:, \w+)*) : ", r"- `\1`: ", text, flags=re.MULTILINE)
