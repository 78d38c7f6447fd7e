import ast
import logging
import subprocess
import sys
from pathlib import Path

import pytest

import scvhodge as svh
from scvhodge import _report

#: The layers, from the bottom up. Each imports only from those before it.
LAYERS = [
    ["dec"],
    ["_flow"],
    ["_genes"],
    ["_analyses"],
    ["_store"],
    ["_derived"],
    ["tl", "get", "pl"],
]
#: What each subpackage must not import.
FORBIDDEN = {
    package: {name for above in LAYERS[level:] for name in above if name != package}
    | {"datasets", "cli"}
    | ({"anndata"} if level < LAYERS.index(["_store"]) else set())
    | ({"matplotlib"} if package != "pl" else set())
    for level, packages in enumerate(LAYERS)
    for package in packages
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    imported = set()
    for path in (Path(svh.__file__).parent / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = (f"{prefix}{alias.name}".removeprefix("scvhodge.") for alias in node.names)
                imported |= {name.split(".")[0] for name in names}
    assert "numpy" in imported or package == "get"
    assert not imported & set(FORBIDDEN[package])


def test_the_main_job_loads_nothing_slow():
    code = (
        "import sys, scvhodge as s; s.tl.decompose(s.datasets.simulate(500)); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scanpy", "scvelo", "numba", "matplotlib"} & set(loaded.stdout.split())


@pytest.mark.parametrize(("level", "shown"), [(logging.WARNING, True), (logging.ERROR, False)])
def test_progress_follows_verbosity(decomposed, monkeypatch, capsys, caplog, level, shown):
    monkeypatch.setattr(_report, "PROGRESS_DELAY", 0)
    with caplog.at_level(level, "scvhodge"):
        svh.tl.stability(decomposed, n_resamples=2)
    assert ("Repeats" in capsys.readouterr().err) == shown
