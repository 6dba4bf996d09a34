"""Imports point down, also those inside functions and those made only for annotations."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {
    "gammabuf": ROOT / "firmware",
    "gammactl": ROOT / "host_tools",
    "gammasim": ROOT / "host_tools",
}
# From the bottom up. A module may import from its own layer and from those before it. It is in the
# layer that names it, or else in its folder's.
LAYERS = {
    "gammabuf": (
        "cpython compat",
        "bus table",
        "rp2 esp32",
        "bus.ports",
        "storage",
        "drivers",
        "__init__",
        "analog parts frames",
        "rp2.latch rp2.highspeed_latch esp32.latch",
        "vblank",
        "dynamic",
        "roles",
        "watchdog",
        "app",
        "remote",
    ),
    "gammactl": (
        "__init__ errors wording",
        "console files options",
        "sheets bundle",
        "curves",
        "project",
        "table",
        "link",
        "live",
        "storage",
        "comparison deploy design image playback selftest",
        "plots tuning",
        "calibrate",
        "commands",
        "cli",
        "__main__",
    ),
}


def imports_of(package):
    """Each module's name, with the names of those modules of the package that it imports."""
    top = PACKAGES[package]
    files = {
        ".".join(path.relative_to(top).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (top / package).rglob("*.py")
    }
    return {
        name: {each for each in _imported(name, path, files) if each in files} - {name}
        for name, path in files.items()
    }


def _imported(name, path, files):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = (
                name.rsplit(".", node.level - (path.stem == "__init__"))[0] if node.level else ""
            )
            module = ".".join(filter(None, (above, node.module)))
            for alias in node.names:
                yield submodule if (submodule := f"{module}.{alias.name}") in files else module


def place(module):
    """Its layer's number, and the name under which it stands there."""
    package, _, name = module.partition(".")
    heights = {each: n for n, layer in enumerate(LAYERS[package]) for each in layer.split()}
    name = name if name in heights else name.partition(".")[0] or "__init__"
    return heights[name], name


@pytest.mark.parametrize("package", LAYERS)
def test_nothing_imports_from_a_higher_layer(package):
    pairs = [(name, other) for name, others in imports_of(package).items() for other in others]
    assert [(a, b) for a, b in pairs if place(b)[0] > place(a)[0]] == []
    assert any(place(b)[0] < place(a)[0] for a, b in pairs)


def test_no_two_of_gammactls_packages_import_each_other():
    graph = imports_of("gammactl")
    uses = {(place(name)[1], place(other)[1]) for name in graph for other in graph[name]}
    assert [(a, b) for a, b in uses if a < b and (b, a) in uses] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_run_in_no_circle(package):
    graph = imports_of(package)
    assert sum(map(len, graph.values())) > len(graph)
    assert set(TopologicalSorter(graph).static_order()) == set(graph)


def test_the_drivers_need_nothing_else_of_the_package_but_to_burn():
    graph = imports_of("gammabuf")
    needed = set().union(*(graph[name] for name in graph if name.startswith("gammabuf.drivers")))
    outside = {name for name in needed if not name.startswith("gammabuf.drivers")}
    assert outside == {"gammabuf.cpython", "gammabuf.storage.burn"}


def test_the_simulator_knows_nothing_of_the_firmware():
    sources = (ROOT / "host_tools" / "gammasim").rglob("*.py")
    imported = {name for path in sources for name in _imported("gammasim.x.y", path, {})}
    assert [name for name in imported if name.startswith(("gammabuf", "gammactl"))] == []
