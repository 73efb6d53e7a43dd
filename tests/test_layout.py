"""The folders show the design, and imports run one way."""

import ast
import re
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "spatial_quantile"
# Each may import only from itself and those before it.
LAYERS = [
    *("version", "errors", "common", "geometry", "readers", "data", "graph", "sampler"),
    *("models", "analysis", "output", "pipeline", "decisions", "result", "fitting"),
    *("series", "groups", "loading", "accessor"),
    *("data_loaders", "qgis_plugin", "workflows", "cli", "__main__", "__init__"),
]
SOURCES = {
    **{
        f: f.relative_to(PACKAGE).with_suffix("").parts[0]
        for f in PACKAGE.rglob("*.py")
    },
    **dict.fromkeys((ROOT / "data_loaders").rglob("*.py"), "data_loaders"),
}


def imports(file):
    """Every name that a file imports, inside functions too, as its dotted parts."""
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            if node.level and SOURCES[file] == "qgis_plugin":
                # In QGIS this folder is a package of another name.
                continue
            assert not node.level, f"{file} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_one_way():
    links = {
        (file, layer, parts[1])
        for file, layer in SOURCES.items()
        for parts in imports(file)
        if parts[0] == "spatial_quantile"
    }
    assert {"common", "models", "workflows"} <= {used for *_, used in links}
    assert not [
        f"{file} imports {used}"
        for file, layer, used in links
        if LAYERS.index(used) > LAYERS.index(layer)
    ]


def test_no_frame_reaches_the_models():
    used = {
        parts[parts[0] == "spatial_quantile"]
        for file, layer in SOURCES.items()
        if layer in ("sampler", "models")
        for parts in imports(file)
    }
    assert "numpy" in used
    assert not used & {"pandas", "geopandas", "shapely", "geometry", "readers"}


def test_the_plugin_needs_only_qgis():
    used = {
        parts[0]
        for file, layer in SOURCES.items()
        if layer == "qgis_plugin"
        for parts in imports(file)
    }
    assert used - sys.stdlib_module_names == {"qgis"}


def test_a_folder_can_be_taken_in_at_a_glance():
    sizes = Counter(file.parent for file in SOURCES if file.stem != "__init__")
    assert max(sizes.values()) <= 13, sizes.most_common(1)


def test_every_folder_has_tests():
    for folder in {file.parent.relative_to(PACKAGE) for file in PACKAGE.rglob("*.py")}:
        assert any(ROOT.joinpath("tests", *folder.parts[:1]).rglob("test_*.py")), folder


def test_commands_use_no_private_attribute():
    assert not [
        f"{file}:{node.lineno}"
        for file, layer in SOURCES.items()
        if layer in ("cli", "workflows")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Attribute) and re.match("_(?!replace$)[^_]", node.attr)
        if ast.unparse(node.value) != "self"
    ]


def test_no_caller_asks_which_family_it_has():
    assert not [
        f"{file}:{node.lineno}"
        for file in PACKAGE.rglob("*.py")
        if file.parent.name != "auto"  # One of its candidates is named counts.
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Compare)
        if re.search("(==|!=|in) .*'(counts|continuous)'", ast.unparse(node))
    ]
