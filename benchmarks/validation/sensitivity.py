"""How the ends change when each constant of their search is moved by a quarter."""

from functools import cache, partial
from itertools import product
from unittest import mock

import numpy as np
import pandas as pd

import scvhodge as svh
from benchmarks.common import real, run, write_table
from benchmarks.validation.lineages import ENDS, PANCREAS, SPACES, TREES, vkey_of
from groundtruth.trees import f1_score, tree
from scvhodge._lineages.ends import end_tests
from scvhodge._lineages.ends.endpoints import find_endpoints
from scvhodge._lineages.stored.patches import known_cycles, linked_patches, read_tissue
from scvhodge._results.result import Result

_FIRST_SEED = 7000


class _Case:
    """A decomposed data set with known ends, read once for all the searches."""

    def __init__(self, adata, column, ends, **options):
        result = Result(svh.tl.decompose(adata, layers=False, copy=True, **options), "hodge")
        self.tissue = read_tissue(result, *linked_patches(result), [])
        self.tissue.lead = cache(self.tissue.lead)
        self.tissue.branch_lead = lambda *_: np.nan  # It decides nothing.
        self.cycles = cache(partial(known_cycles, result))
        self.truth = adata.obs[column].astype(object).fillna("").to_numpy()[result.inside]
        self.ends = set(ends)

    def count(self):
        """Return the right, false and missed ends."""
        regions = find_endpoints(self.tissue, self.cycles, None)
        taken = [region.cells for region in regions if region.kind == "terminal"]
        found = [pd.Series(self.truth[cells]).value_counts().idxmax() for cells in taken]
        right = len(set(found) & self.ends)
        return right, len(found) - right, len(self.ends) - right


def _cases():
    for name, ends in ENDS.items():
        adata, bases = real(name), ("umap", "tsne") if name == PANCREAS else ("umap", "tsne", "pca")
        for basis, space in product(bases, SPACES):
            yield _Case(adata, "clusters", ends, basis=basis, vkey=vkey_of(name), space=space)
    shapes = [(shape, n) for shape, numbers in TREES.values() for n in numbers[1::2]]
    for seed, (shape, n_ends) in enumerate(shapes, _FIRST_SEED):
        adata = tree(n_ends, n_cells=1200, rng=seed, **shape)
        for space in SPACES:
            yield _Case(adata, "end", adata.obs["end"].cat.categories, space=space)


def sensitivity():
    """Count the runs whose number of ends changes, and give the F1 score over all runs."""
    cases = list(_cases())
    usual = np.array([case.count() for case in cases])
    rows = [[f"All as they are, {len(cases)} runs", "", *[f"{f1_score(*usual.sum(0)):.3f}"] * 2]]
    for name, value in list(vars(end_tests).items()):
        if not name.isupper() or name == "CLEAR_LEAD" or not isinstance(value, int | float):
            continue
        rows.append([f"`{name}`", value])
        for factor in (0.75, 1.25):
            moved = round(factor * value) if isinstance(value, int) else factor * value
            with mock.patch.object(end_tests, name, moved):
                counts = np.array([case.count() for case in cases])
            changed = np.count_nonzero(counts[:, :2].sum(axis=1) != usual[:, :2].sum(axis=1))
            rows[-1].append(f"{f1_score(*counts.sum(axis=0)):.3f} ({changed})")
    write_table("ends_sensitivity", ["Constant", "Value", "A quarter less", "A quarter more"], rows)


if __name__ == "__main__":
    run({"sensitivity": sensitivity})
