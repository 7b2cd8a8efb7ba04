"""Who may import whom. An import inside a function counts like any other."""

import ast
from graphlib import TopologicalSorter
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PUBLIC = (
    "relframe",
    "relframe.plugin",
    "relframe.external",
    "relframe.sampling",
    "relframe.testing",
)
MODULES = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in (ROOT, ROOT / "plugins", ROOT / "adapters")
    for path in folder.glob("relframe*/**/*.py")
}


def statements(node, with_typing):
    for child in ast.iter_child_nodes(node):
        for_typing = isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"
        if with_typing or not for_typing:
            yield child
            yield from statements(child, with_typing)


def package_of(module):
    return module if MODULES[module].name == "__init__.py" else module.rpartition(".")[0]


def imports(module, with_typing=True):
    """The modules of this project that it imports, each with the name that it takes, if any."""
    for node in statements(ast.parse(MODULES[module].read_bytes()), with_typing):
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
    trees = {name: ast.parse(path.read_bytes()) for name, path in MODULES.items()}
    assert [name for name, tree in trees.items() if not ast.get_docstring(tree)] == []
