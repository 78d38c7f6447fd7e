import inspect
from pathlib import Path

import pytest

import scvhodge as svh

MODULES = [svh.tl, svh.get, svh.pl, svh.datasets, svh.dec]
FUNCTIONS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_public_function_is_documented_in_full(name):
    text, parameters = (
        inspect.getdoc(FUNCTIONS[name]),
        inspect.signature(FUNCTIONS[name]).parameters,
    )
    for section in ("Parameters", "Returns", "Examples"):
        assert f"\n{section}\n---" in text
    headings = [line.split(" :")[0] for line in text.splitlines() if line[:1] not in " -"]
    described = {word.strip(" *\\") for line in headings for word in line.split(",")}
    assert set(parameters) <= described


def test_the_reference_lists_every_public_name():
    listed = set((Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8").split())
    for module in MODULES:
        prefix = module.__name__.removeprefix("scvhodge.")
        assert {f"{prefix}.{name}" for name in module.__all__} <= listed
