"""Follows docs/tutorial.md in the current folder, as its reader would.

An ``sh`` block's relframe commands run, a ``diff`` block edits the study file, and a ``python``
block runs. The ``text`` block after a command is what the page says that it prints.
"""

import re
import shlex
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from typer.testing import CliRunner

from relframe.cli import app

PAGE = Path(__file__).parents[2] / "docs/tutorial.md"
STUDY = Path("cutting/study.toml")
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.M | re.S)


@dataclass(frozen=True)
class Step:
    command: str
    printed: str
    quoted: str
    folder: Path
    """A copy of the study's folder, as the command left it."""


def edit(diff: str) -> None:
    """Each line with a minus or a space must be in the file, in one piece."""
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
    text = STUDY.read_text(encoding="utf-8")
    if text.count(old) != 1:
        raise ValueError(f"{STUDY} holds these lines {text.count(old)} times:\n{old}")
    STUDY.write_text(text.replace(old, new), encoding="utf-8")


def follow(*run_options: str) -> Iterator[Step]:
    blocks = BLOCK.findall(PAGE.read_text(encoding="utf-8"))
    for index, (language, code) in enumerate(blocks):
        if language == "diff":
            edit(code)
        elif language == "python":
            exec(code, {})
        elif language == "sh" and code.startswith("relframe "):
            words = shlex.split(code)[1:]
            words += run_options if words[0] == "run" else ()
            done = CliRunner().invoke(app, words, catch_exceptions=False)
            if done.exit_code:
                raise RuntimeError(f"{code}{done.output}")
            quoted = "".join(text for kind, text in blocks[index + 1 : index + 2] if kind == "text")
            copy = shutil.copytree(STUDY.parent, Path(f"after-block-{index}").resolve())
            yield Step(code.strip(), done.output, quoted, copy)
