"""The first examples of the README and the manual run as they are printed."""

import re
import warnings
from pathlib import Path

import pytest

import scvhodge as svh
from scvhodge import _imports

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("page", ["README.md", "docs/index.md", "docs/guide/expression.md"])
def test_the_first_example_runs(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", text, re.DOTALL)[1]
    adata = svh.datasets.simulate(600)
    del adata.layers["velocity"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        exec(code, {"adata": adata, "scv": _imports.load("scvelo"), "svh": svh})
    assert adata.obs["hodge_in_domain"].mean() > 0.9
