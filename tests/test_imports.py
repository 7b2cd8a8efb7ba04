"""Who may import whom. An import inside a function counts like any other."""

import ast
import re
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

from relframe.contracts.registry import registry

ROOT = Path(__file__).parents[1]
PUBLIC = (
    "relframe",
    "relframe.plugin",
    "relframe.external",
    "relframe.sampling",
    "relframe.testing",
)
FLOORS = (
    ("contracts",),
    ("sampling",),
    ("problem",),
    ("evaluation", "external", "plugin"),
    ("results",),
    ("report",),
    ("analysis",),
    ("study",),
    ("cli", "testing"),
    ("__main__",),
)
MODULES = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in (ROOT, ROOT / "plugins", ROOT / "adapters")
    for path in folder.glob("relframe*/**/*.py")
}


@cache
def tree(module):
    return ast.parse(MODULES[module].read_bytes())


def statements(node, with_typing):
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.expr):
            continue
        for_typing = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if with_typing or not for_typing:
            yield child
            yield from statements(child, with_typing)


def package_of(module):
    return module if MODULES[module].name == "__init__.py" else module.rpartition(".")[0]


def imports(module, with_typing=True):
    """The modules of this project that it imports, each with the name that it takes, if any."""
    for node in statements(tree(module), with_typing):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package_of(module))
            for alias in node.names if source in MODULES else ():
                inner = f"{source}.{alias.name}"
                yield (inner, None) if inner in MODULES else (source, alias.name)


def top(module):
    return module.partition(".")[0]


def test_no_module_is_in_a_cycle():
    graph = {name: {source for source, _ in imports(name, with_typing=False)} for name in MODULES}
    assert "relframe.report.contents" in graph["relframe.results.result"]  # Inside a method.
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def test_the_core_imports_no_plugin():
    for module in MODULES:
        if top(module) == "relframe":
            assert {top(source) for source, _ in imports(module)} <= {"relframe"}, module


def test_plugins_use_public_names_only():
    for module in MODULES:
        for source, name in imports(module):
            if top(source) != top(module):
                assert top(module) != "relframe_flac3d_stub", module
                assert source in PUBLIC, (module, source)
                assert name is None or name in import_module(source).__all__, (module, name)


def test_every_module_says_what_it_is_for():
    assert [name for name in MODULES if not ast.get_docstring(tree(name))] == []


def part(module):
    """A folder of the core, or a whole plugin package."""
    return ".".join(module.split(".")[: 2 if top(module) == "relframe" else 1])


def test_imports_go_down_the_floors():
    height = {f"relframe.{name}": level for level, names in enumerate(FLOORS) for name in names}
    upward = {
        (module, part(source))
        for module in MODULES
        for source, _ in imports(module, with_typing=False)
        if top(module) == "relframe" != module
        and part(source) != part(module)
        and height.get(part(source), len(FLOORS)) >= height[part(module)]
    }
    # A result draws its own figures, and loads the report only then.
    assert upward == {
        ("relframe.results.result", "relframe.report"),
        ("relframe.results.sweep", "relframe.report"),
        ("relframe.results.posterior", "relframe.report"),
    }


def test_no_part_reads_anothers_underscored_names():
    defined, read = defaultdict(set), set()
    for module in MODULES:
        for node in ast.walk(tree(module)):
            if isinstance(node, ast.FunctionDef):
                defined[node.name].add(part(module))
            elif isinstance(node, ast.AnnAssign | ast.Assign):
                for target in getattr(node, "targets", None) or [node.target]:
                    if isinstance(target, ast.Name):
                        defined[target.id].add(part(module))
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                if ast.unparse(node.value) not in ("self", "cls"):
                    read.add((module, node.attr))
                elif isinstance(node.ctx, ast.Store):
                    defined[node.attr].add(part(module))
    assert read
    # A named tuple's `_fields` is public.
    ours = [(module, name) for module, name in read if name in defined and name != "_fields"]
    assert [(module, name) for module, name in ours if part(module) not in defined[name]] == []
    imported = [(module, *found) for module in MODULES for found in imports(module)]
    assert [entry for entry in imported if re.match("_[a-zA-Z]", entry[2] or "")] == []


def test_the_core_names_no_plugin():
    built_in = {top(module) for module in MODULES} - {"relframe"}
    words = {"flac3d", "calculix", "dakota", "safety_factor", "spread_factor"} | {
        entry.name
        for entry in registry().entries
        # The other names, such as "python" and "beta", are everyday words too.
        if entry.plugin in built_in and (entry.role or entry.kind in ("sampler", "family"))
    }
    # The two default methods are named in the signatures of `estimate` and `update`.
    found = {
        (module, node.value)
        for module in MODULES
        # The contract tests build their problems as any user would.
        if top(module) == "relframe" and part(module) != "relframe.testing"
        for node in ast.walk(tree(module))
        if isinstance(node, ast.Constant) and node.value in words - {"auto", "abus"}
    }
    assert found == {("relframe.analysis.common", "scipy")}  # The library, for its version.
