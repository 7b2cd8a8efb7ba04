"""The code and links in README.md and docs/, and the site that is built from them.

A page's blocks are taken in order, in a folder with the beam example's files and with examples/.

- ``python`` runs. The page's blocks share their names, and start with `rf`, `problem` and `result`.
- ``toml`` is parsed. A whole study is loaded too.
- In any other block, the ``relframe`` commands are parsed.

A comment on the line before a block changes that:

- ``<!-- file: NAME -->`` saves it.
- ``<!-- run -->`` runs its commands, which may be ``relframe``, ``pytest`` and ``cd``.
- ``<!-- not run: WHY -->`` only compiles Python.
"""

import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import relframe as rf
from relframe.cli import app
from relframe.contracts import hookspecs

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^(?:<!-- (?P<note>[^\n]*) -->\n)?```(?P<language>\w*)\n(?P<code>.*?)^```$", re.M | re.S
)
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def given_names(text):
    inputs = {
        "c": rf.dist("lognormal", mean=5, cov=0.15),
        "load": rf.dist("gumbel", mean=2, std=0.3),
    }
    problem = rf.Problem(inputs, rf.Function(lambda x: x["c"] - x["load"], vectorized=True))
    names = {"__name__": "__main__", "rf": rf, "problem": problem}
    if "```python" in text:
        names["result"] = rf.estimate(problem, "awh", budget=3000, seed=1)
    return names


def commands(code):
    for command in re.split(r"\n|&&", code.replace("\\\n", " ")):
        yield command.strip().removeprefix("$ ")


def parse(command):
    _, name, *words = shlex.split(re.split(r" [>|]", command)[0], comments=True)
    if not name.startswith("-") and "--help" not in words:
        typer.main.get_command(app).commands[name].make_context(name, words)


def run(command, monkeypatch):
    program, *words = shlex.split(command, comments=True)
    if program == "cd":
        monkeypatch.chdir(*words)
    elif program == "pytest":
        subprocess.run([sys.executable, "-m", "pytest", *words], check=True)
    else:
        assert program == "relframe"
        done = CliRunner().invoke(app, words, catch_exceptions=False)
        assert done.exit_code == 0, done.output


def load(text):
    content = tomllib.loads(text)
    if {"inputs", "model"} <= content.keys():
        Path("from-the-page.toml").write_text(text, encoding="utf-8")
        rf.load_study("from-the-page.toml")


def run_page(page, monkeypatch):
    """Returns the names that the page's Python has left."""
    text = page.read_text(encoding="utf-8")
    names = given_names(text)
    for block in BLOCK.finditer(text):
        (note, _, detail), code = (block["note"] or "").partition(": "), block["code"]
        lines_above = "\n" * text.count("\n", 0, block.start("code"))  # So errors name the line.
        if note == "file":
            Path(detail).write_text(code, encoding="utf-8")
        if block["language"] == "python":
            compiled = compile(lines_above + code, page, "exec")
            if note not in ("file", "not run"):
                exec(compiled, names)
        elif block["language"] == "toml":
            (tomllib.loads if note == "not run" else load)(lines_above + code)
        else:
            for command in filter(None, commands(code)):
                if note == "run":
                    run(command, monkeypatch)
                elif re.match(r"relframe [a-z-]", command):
                    parse(command)
    return names


@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "recipes.md"], ids=name_of)
def test_the_code_works(page, monkeypatch, copy_example):
    """test_recipes.py runs the recipes, and checks their answers too."""
    copy_example(to="examples")
    copy_example("beam")
    run_page(page, monkeypatch)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), f"{path} does not exist."
        if anchor and target.suffix == ".md":
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def sources():
    for folder in ("relframe", "plugins", "adapters", "benchmarks"):
        for path in (ROOT / folder).rglob("*.py"):
            yield path.read_text(encoding="utf-8")


def test_the_pages_that_the_code_names_exist():
    named = {page for text in sources() for page in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_every_code_of_a_warning_is_explained():
    pattern = re.compile(r'(?:Caveat\(\s*|doubts\[)"(\w+)"')
    codes = {code for text in sources() for code in pattern.findall(text)}
    text = (ROOT / "docs/reference/codes.md").read_text(encoding="utf-8")
    assert "new_mechanism" in codes
    assert [code for code in codes if not re.search(rf"`(mode_)?{code}`", text)] == []


def test_the_site_has_the_whole_reference_and_needs_no_network(tmp_path):
    pytest.importorskip("mkdocs", reason="The site needs the extra 'docs'.")
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    site = "".join(page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html"))

    modules = ["relframe" + part for part in ("", ".plugin", ".sampling", ".external", ".testing")]
    anchors = [f"{module}.{name}" for module in modules for name in import_module(module).__all__]
    anchors += [f"{hookspecs.__name__}.{n}" for n in vars(hookspecs) if n.startswith("relframe_")]
    anchors += [f"relframe-{name}" for name in typer.main.get_command(app).commands]
    assert [anchor for anchor in anchors if f'id="{anchor}"' not in site] == []
    assert re.findall(r'<(?:script|link|img)[^>]*="(?:https?:)?//[^>]*', site) == []
