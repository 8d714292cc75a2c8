"""Read the commands and code blocks of a Markdown page, in order."""

import re
import shlex
from typing import NamedTuple

from markdown_it import MarkdownIt

SHELLS = ("sh", "bash", "shell", "console")
# An indented block holds commands if it starts with one of these. Others are formulas, tables or output.
PROGRAMS = ("abortsafe", "apt", "cc", "dask", "make", "mkdir", "openssl", "pip", "pytest", "python", "sbatch")


class Step(NamedTuple):
    line: int
    language: str  # "sh" for one command, or else a whole block's
    text: str


def tokens(text):
    return MarkdownIt().enable("table").parse(text)


def steps(text):
    found = []
    for token in tokens(text):
        if token.type not in ("fence", "code_block"):
            continue
        line, language = token.map[0] + 1, token.info.strip()
        if language in SHELLS or (not language and token.content.split()[0] in PROGRAMS):
            commands = (
                shlex.split(row, comments=True) for row in token.content.replace("\\\n", "").splitlines()
            )
            found += [Step(line, "sh", shlex.join(words)) for words in commands if words]
        elif language:
            found.append(Step(line, language, token.content))
    return found


def inline(text, kind):
    return [child for token in tokens(text) for child in token.children or () if child.type == kind]


def mentions(text):
    """The code spans in prose and tables that start as a command does."""
    spans = (span.content for span in inline(text, "code_inline"))
    return [span for span in spans if re.match(r"(abortsafe|make|python) ", span)]


def source_paths(text, folders):
    """The code spans that name a Python file, or any path in one of the project's `folders`."""
    pattern = rf"[\w/]+\.py|({'|'.join(folders)})/[\w./-]*"
    return [span.content for span in inline(text, "code_inline") if re.fullmatch(pattern, span.content)]


def links(text):
    targets = [each.attrs["href"] for each in inline(text, "link_open")]
    targets += [each.attrs["src"] for each in inline(text, "image")] + re.findall(r'<img src="(.*?)"', text)
    return [target for target in targets if "://" not in target]


def anchors(text):
    found = tokens(text)
    headings = (found[at + 1].content for at, token in enumerate(found) if token.type == "heading_open")
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}
