"""What MkDocs adds to the pages: the generated reference, and the files that they link to.

The pages are written to be read in the repository too, so they link to examples and source files
outside docs/. The site gets a page for each of these, under files/.
"""

import os
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

from relframe.cli import app
from relframe.contracts import hookspecs

_DOCS = Path(__file__).resolve().parent
_ROOT = _DOCS.parent
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_GENERATED = re.compile(r"^<!-- generated: (\S+) -->$", re.M)
_LANGUAGES = {".py": "python", ".toml": "toml"}
_LONGEST_SHOWN = 20_000  # Characters. Longer files are meshes.
# Search counts a heading 1,000 times, and every name in the API is one. The guides should lead.
_GENERATED_IN_SEARCH = 1e-4
# The other members of these classes serve the core.
_PUBLIC_MEMBERS = {
    "Function": "",
    "Problem": "inputs returns",
    "Inputs": "names coordinates to_physical to_normal log_density pull_back block typical table "
    "summary",
    "Program": "files name_of fingerprint check filled_lines start fill",
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = [_DOCS / file.src_uri for file in files.documentation_pages()]
    for path in sorted({path for page in pages for path in _linked_files(page)}):
        place = _place(path).relative_to(_DOCS).as_posix()
        if path.suffix == ".md":
            content = _relinked(path.read_text(encoding="utf-8"), path, _place(path))
        elif path.suffix == ".ipynb":
            files.append(File.generated(config, place, abs_src_path=str(path)))
            continue
        else:
            content = _listing(path)
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, place, content=content, inclusion=hidden))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    if page.file.generated_by:
        return markdown
    path = _DOCS / page.file.src_uri
    markdown = _relinked(markdown, path, path)
    # GitHub needs a bar in a table's code to be escaped, and here the backslash would show.
    markdown = re.sub(r"^\|.*", lambda row: row[0].replace(r"\|", "|"), markdown, flags=re.M)
    if _GENERATED.search(markdown):
        page.meta["search"] = {"boost": _GENERATED_IN_SEARCH}
    return _GENERATED.sub(lambda marker: "\n".join(_reference(marker[1])), markdown)


def _linked_files(page: Path) -> Iterator[Path]:
    for link in _LINK.findall(page.read_text(encoding="utf-8")):
        path = (page.parent / link).resolve()
        if path.exists() and not path.is_relative_to(_DOCS):
            yield path


def _place(path: Path) -> Path:
    """Where a file of the repository is among the site's pages."""
    if path.is_relative_to(_DOCS):
        return path
    place = _DOCS / "files" / path.relative_to(_ROOT)
    return place if path.suffix in (".md", ".ipynb") else place.with_name(f"{path.name}.md")


def _relinked(markdown: str, source: Path, place: Path) -> str:
    def moved(link: re.Match[str]) -> str:
        path = (source.parent / link[0]).resolve()
        if not path.exists():
            return link[0]
        return Path(os.path.relpath(_place(path), place.parent)).as_posix()

    return _LINK.sub(moved, markdown)


def _listing(path: Path) -> str:
    """A file's text, or that of each file in a folder."""
    parts = ["---\nsearch: { exclude: true }\n---", f"# {path.relative_to(_ROOT).as_posix()}"]
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if file.is_file() and file.suffix != ".xlsx" and file.stat().st_size <= _LONGEST_SHOWN:
            language, text = _LANGUAGES.get(file.suffix, "text"), file.read_text(encoding="utf-8")
            parts.append(f'````{language} title="{file.name}"\n{text.rstrip()}\n````')
    return "\n\n".join(parts)


def _reference(subject: str) -> Iterator[str]:
    if subject == "commands":
        group = typer.main.get_command(app)
        parent = group.make_context("relframe", [], resilient_parsing=True)
        for name, command in group.commands.items():
            context = command.make_context(name, [], parent=parent, resilient_parsing=True)
            yield f"## `relframe {name}`\n\n```text\n{command.get_help(context)}\n```\n"
    elif subject == "hooks":
        for name in vars(hookspecs):
            if name.startswith("relframe_"):
                yield f"::: {hookspecs.__name__}.{name}\n"
    else:
        # Functions first, since a reader starts with them.
        for name in sorted(import_module(subject).__all__, key=str.swapcase):
            yield f"::: {subject}.{name}"
            if name in _PUBLIC_MEMBERS:
                yield f"    options: {{ members: {_PUBLIC_MEMBERS[name].split()} }}"
            elif name.endswith(("Contract", "Sampler")) or name == "Adapter":
                # A subclass overrides their class attributes, so the defaults matter.
                yield "    options: { inherited_members: true, show_attribute_values: true }"
            yield ""
