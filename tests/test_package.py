import ast
import importlib
import logging
import re
import subprocess
import sys
from pathlib import Path

import pytest

import scvhodge as svh
from scvhodge import _report

SOURCE = Path(svh.__file__).parent
#: The layers, from the bottom up. Each imports only from those before it.
LAYERS = [
    ["dec"],
    ["_matrices"],
    ["_flow"],
    ["_schema"],
    ["_inputs"],
    ["_results"],
    ["_cycles"],
    ["_lineages", "_removal"],
    ["_genes"],
    ["_conditions", "_decomposition", "_stability"],
    ["tl", "get", "pl"],
]
#: The folders whose files take arrays and give arrays, but for files and folders `stored*`.
QUESTIONS = ["_cycles", "_lineages", "_removal", "_genes", "_conditions", "_stability"]
#: What each subpackage must not import.
FORBIDDEN = {
    package: {name for above in LAYERS[level:] for name in above if name != package}
    | {"datasets", "cli", "_cli"}
    | ({"anndata"} if level < LAYERS.index(["_schema"]) else set())
    | ({"matplotlib"} if package != "pl" else set())
    for level, packages in enumerate(LAYERS)
    for package in packages
}


def imports_of(paths):
    """List the dotted names that some files import, without the package's own name."""
    names = set()
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names |= {f"{prefix}{alias.name}".removeprefix("scvhodge.") for alias in node.names}
    return names


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    names = imports_of((SOURCE / package).rglob("*.py"))
    imported = {name.split(".")[0] for name in names}
    assert imported & {"numpy", "pandas"}
    assert not imported & FORBIDDEN[package]


@pytest.mark.parametrize("package", QUESTIONS)
def test_questions_are_answered_on_arrays(package):
    paths = (SOURCE / package).rglob("*.py")
    names = imports_of(path for path in paths if "stored" not in str(path.relative_to(SOURCE)))
    assert any(name.startswith("numpy") for name in names)
    assert not {name.split(".")[0] for name in names} & {
        "anndata",
        "_schema",
        "_inputs",
        "_results",
    }
    assert not [name for name in names if ".stored" in name]


def test_only_the_public_names_of_dec_are_used_above_it():
    above = [path for path in SOURCE.rglob("*.py") if path.parent.name != "dec"]
    used = {name for name in imports_of(above) if name.startswith("dec.")}
    assert "dec.Grid" in used
    assert used <= {f"dec.{name}" for name in svh.dec.__all__}


def test_only_one_file_builds_the_name_of_a_key():
    builders = set()
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.JoinedStr) and re.search(
                r"\bkey(_added)?}_", ast.unparse(node)
            ):
                builders.add(path.relative_to(SOURCE).as_posix())
    assert builders == {"_schema/keys.py"}


def test_the_package_needs_nothing_that_stays_out_of_the_wheel():
    imported = {name.split(".")[0] for name in imports_of(SOURCE.rglob("*.py"))}
    assert not imported & {"groundtruth", "benchmarks", "tests"}


def test_the_main_job_loads_nothing_slow():
    code = (
        "import sys, scvhodge as s; s.tl.decompose(s.datasets.simulate(500)); print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"scanpy", "scvelo", "numba", "matplotlib"} & set(loaded.stdout.split())


@pytest.mark.parametrize(("level", "shown"), [(logging.WARNING, True), (logging.ERROR, False)])
def test_progress_follows_verbosity(small, monkeypatch, capsys, caplog, level, shown):
    svh.tl.decompose(small, layers=False)
    monkeypatch.setattr(_report, "PROGRESS_DELAY", 0)
    with caplog.at_level(level, "scvhodge"):
        svh.tl.stability(small, n_resamples=2)
    assert ("Repeats" in capsys.readouterr().err) == shown


AFTER_SCVELO = """
import warnings
from scvhodge import HodgeWarning
from scvhodge._report import warn

warnings.filterwarnings("ignore", "unwanted")
warnings.filterwarnings("error", "fatal", HodgeWarning)
import scvelo

warn("first")
warn("unwanted")
try:
    warn("fatal")
except HodgeWarning:
    print("raised")
with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    warnings.simplefilter("ignore", ImportWarning)  # As a library may do that is imported later.
    warn("second")
warnings.simplefilter("ignore", HodgeWarning)
warn("third")
"""


def test_importing_scvelo_does_not_silence_our_warnings_but_the_user_can():
    done = subprocess.run([sys.executable, "-c", AFTER_SCVELO], capture_output=True, text=True)
    assert re.findall(r"HodgeWarning: (\w+)", done.stderr) == ["first"]
    assert done.stdout.split() == ["raised"]


def test_the_benchmarks_import(caplog):
    root = Path(__file__).parents[1]
    files = [path for path in (root / "benchmarks").rglob("[a-z]*.py") if path.stem != "dynamo_job"]
    names = [".".join(path.relative_to(root).with_suffix("").parts) for path in files]
    assert names
    with caplog.at_level(logging.NOTSET, "scvhodge"):  # Afterwards it undoes the level they set.
        for name in names:
            importlib.import_module(name)
