"""The source forms layers: modules import only downwards, no files import in a circle, and all stay small."""

import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src"
PACKAGE = ROOT / "python/hypgrav"
# From the top, as in docs/architecture.md.
MODULES = [
    "cli",
    "simulation",
    "plot",
    "io",
    "sinks",
    "gravity",
    "gas",
    "dg",
    "mesh",
    "config",
    "equations",
    "formula",
    "parallel",
    "simd",
    "allocator",
]
MOST_FILES = 25
MOST_LINES = 450


def expand(tree):
    """The paths of a `use` tree such as `a::{b, c::{d, e}}`."""
    while match := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        paths = ",".join(match[1] + item for item in match[2].split(",") if item)
        tree = tree[: match.start()] + paths + tree[match.end() :]
    return [[part for part in path.split("::") if part != "self"] for path in tree.split(",")]


def uses(file, *, public):
    text = file.read_text().split("#[cfg(test)]\nmod tests {")[0]
    found = re.findall(r"^\s*(pub\S* )?use ([^;]+);", text, re.MULTILINE)
    trees = [re.sub(r" as \w+|\s", "", tree) for prefix, tree in found if bool(prefix) == public]
    return [path for tree in trees for path in expand(tree)]


def defining_file(module, path):
    """Follows a path from a module's directory, and through re-exports."""
    if not path:
        return module / "mod.rs"
    name, *rest = path
    if name in ("crate", "super"):
        return defining_file(SOURCE if name == "crate" else module.parent, rest)
    if (module / name).is_dir():
        return defining_file(module / name, rest)
    if (module / f"{name}.rs").exists():
        return module / f"{name}.rs"
    root = module / ("lib.rs" if module == SOURCE else "mod.rs")
    exports = [export for export in uses(root, public=True) if export[-1] == name]
    return defining_file(module, exports[0]) if exports else root


def imports(file):
    module = file.parent if file.name == "mod.rs" else file.with_suffix("")
    paths = [path for path in uses(file, public=False) if path[0] in ("crate", "super")]
    return {defining_file(module, path) for path in paths}


def files(module):
    return [file for file in (SOURCE / module).rglob("*.rs") if "tests" not in str(file.relative_to(SOURCE))]


def test_every_module_has_its_place():
    assert {path.name for path in SOURCE.iterdir() if path.is_dir()} == set(MODULES)


@pytest.mark.parametrize("module", MODULES)
def test_no_import_runs_upward(module):
    above = MODULES[: MODULES.index(module)]
    for file in files(module):
        assert not [other for other in imports(file) if other.relative_to(SOURCE).parts[0] in above], file


@pytest.mark.parametrize("module", MODULES)
def test_files_form_no_circle(module):
    graph = {file: imports(file) for file in files(module)}
    assert any(other in graph for others in graph.values() for other in others)
    graphlib.TopologicalSorter(graph).prepare()


def python_imports(file):
    """Those for type checking and those within functions count too."""
    statements = [node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)]
    relative = [statement for statement in statements if statement.level]
    return {statement.module or alias.name for statement in relative for alias in statement.names}


def test_the_python_package_forms_no_circle():
    graph = {file.stem: python_imports(file) for file in PACKAGE.glob("*.py")}
    assert "_yt" in graph["_snapshot"]
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("top", ["src", "tests", "python", "scripts"])
def test_folders_and_files_stay_small(top):
    sources = [file for file in (ROOT / top).rglob("*") if file.suffix in (".rs", ".py")]
    for folder, count in Counter(file.parent for file in sources).items():
        assert count <= MOST_FILES, f"give {folder} folders for its parts"
    for file in sources:
        assert len(file.read_text().splitlines()) <= MOST_LINES, f"split {file}"
