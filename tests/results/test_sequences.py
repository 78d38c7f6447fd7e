"""After any sequence of steps, a call gives what a fresh run would, or an error of the package's.

Set SCVHODGE_SEQUENCES to a number of sequences to explore more than the few that run by default.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from helpers import turned
from histories import (
    SPACES,
    V,
    X,
    field,
    heard,
    reopened,
    run_embedding,
    run_graph,
    shuffled,
    warnings_ignored,
    with_graph,
)
from hypothesis import Phase, event, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

import scvhodge as svh

pytestmark = pytest.mark.filterwarnings("ignore::anndata.ImplicitModificationWarning")

KEYS = st.sampled_from(["hodge", "second"])
#: A coarse grid, since each answer is only compared with another on the same one.
GRID = 32
#: The warnings that say that an answer is not for the present inputs.
DISCLAIMERS = ("earlier velocity.", "decomposed as they are", "graph does not follow")


def energy(adata, key):
    return svh.get.energy(adata, groupby="clusters", key=key).sort_index()


def cycles(adata, key):
    svh.tl.cycles(adata, key=key)
    return adata.obs[f"{key}_cycle"].notna()


def endpoints(adata, key):
    svh.tl.endpoints(adata, key=key)
    return adata.obs[[f"{key}_root", f"{key}_terminal"]].notna()


def fates(adata, key):
    ends = {name: (adata.obs["clusters"] == name).to_numpy() for name in ("Fate A", "Fate B")}
    svh.tl.fates(adata, terminal=ends, key=key)
    return adata.obsm[f"{key}_fates"]


def genes(adata, key):
    svh.tl.rank_genes(adata, component="gradient", key=key)
    ranked = svh.get.ranked_genes(adata, component="gradient", key=key)
    return ranked.set_index("names")["scores"][adata.var_names]


TOOLS = [energy, cycles, endpoints, fates, genes]


class Analysis(RuleBasedStateMachine):
    """One object with a history, against a new one that holds its present inputs alone."""

    def __init__(self):
        super().__init__()
        self.adata, self.spaces = with_graph(400), {}
        #: Whether the graph is of the present cells, in their present order.
        self.graph_is_current = True

    @initialize(space=st.sampled_from(SPACES))
    def start(self, space):
        self.decompose(space, "hodge")

    def fresh(self, space, key):
        adata = anndata.AnnData(
            obs=self.adata.obs[["clusters"]].copy(),
            var=self.adata.var[[]].copy(),
            layers={name: np.array(self.adata.layers[name]) for name in ("Ms", "velocity")},
            obsm={X: np.array(self.adata.obsm[X])},
            obsp={name: graph.copy() for name, graph in self.adata.obsp.items()},
        )
        if space == "embedding" and self.graph_is_current:
            adata.uns = {n: self.adata.uns[n] for n in ("velocity_graph", "velocity_graph_neg")}
        elif space == "embedding":  # The arrows are then the only input that fits the cells.
            adata.obsm[V] = np.array(self.adata.obsm[V])
        with warnings_ignored():
            svh.tl.decompose(adata, space=space, key_added=key, layers=False, resolution=GRID)
        return adata

    def answer(self, call):
        """Return what a call gives, or None if it refuses or disclaims it."""
        try:
            with heard() as said:
                value = call()
        except svh.HodgeError as error:
            event(type(error).__name__)
            return None
        disclaimed = any(words in text for words in DISCLAIMERS for text in said)
        event("disclaimed" if disclaimed else "compared")
        return None if disclaimed else value

    @rule(space=st.sampled_from(SPACES), key=KEYS)
    def decompose(self, space, key):
        def run():
            layers = space == "expression"
            svh.tl.decompose(self.adata, space=space, key_added=key, layers=layers, resolution=GRID)
            self.spaces[key] = space
            return field(self.adata, key)

        found = self.answer(run)
        assert found is not None or space == "embedding"
        if found is not None:
            np.testing.assert_allclose(found, field(self.fresh(space, key), key), atol=1e-4)
            assert (f"{key}_curly_gradient" in self.adata.layers) == (space == "expression")
            assert f"{key}_phase" not in self.adata.obs
            assert f"{key}_fates" not in self.adata.obsm

    def teardown(self):
        """End every sequence with every call, so that no step goes unchecked."""
        for key in self.spaces:
            self.check(TOOLS, key)
        for space in SPACES:
            self.decompose(space, "hodge")

    @rule(tool=st.sampled_from(TOOLS), data=st.data())
    def follow_up(self, tool, data):
        self.check([tool], data.draw(st.sampled_from(sorted(self.spaces))))

    def check(self, tools, key):
        fresh = None
        for tool in tools:
            found = self.answer(partial(tool, self.adata, key))
            if found is None:
                continue
            if fresh is None:
                fresh = self.fresh(self.spaces[key], key)
            with warnings_ignored():
                expected = tool(fresh.copy(), key)
            np.testing.assert_allclose(
                np.asarray(found, float), np.asarray(expected, float), rtol=1e-3, atol=1e-3
            )

    @rule(with_new_graph=st.booleans())
    def recompute_velocity(self, with_new_graph):
        early = (self.adata.obs["clusters"] == "Cycling").to_numpy()[:, None]
        self.adata.layers["velocity"] = self.adata.layers["velocity"] * np.where(early, -1, 1)
        if with_new_graph:
            self.recompute_graph()

    @rule()
    def recompute_graph(self):
        run_graph(self.adata)
        self.graph_is_current = True

    @rule()
    def replace_embedding(self):
        self.adata.obsm[X] = self.adata.obsm[X] @ turned(2.0)

    @rule()
    def project_with_scvelo(self):
        if self.graph_is_current:
            run_embedding(self.adata)

    @rule(factor=st.sampled_from([0.03, 7.0]))
    def rescale(self, factor):
        self.adata.layers["velocity"] = self.adata.layers["velocity"] * factor
        if V in self.adata.obsm:
            self.adata.obsm[V] = self.adata.obsm[V] / factor

    @rule(as_view=st.booleans())
    def subset(self, as_view):
        view = self.adata[np.arange(self.adata.n_obs) % 10 > 0]
        self.adata, self.graph_is_current = view if as_view else view.copy(), False

    @rule(seed=st.integers(0, 3))
    def reorder(self, seed):
        self.adata, self.graph_is_current = shuffled(self.adata, seed)[:, ::-1].copy(), False

    @rule(
        uns_merge=st.sampled_from([None, "same", "first", "only"]),
        merge=st.sampled_from([None, "same"]),
    )
    def split_and_concat(self, uns_merge, merge):
        halves = [self.adata[1::2], self.adata[::2]]
        with warnings_ignored():
            self.adata = anndata.concat(halves, uns_merge=uns_merge, merge=merge, pairwise=True)
        self.graph_is_current = False

    @rule()
    def rename(self):
        self.adata = self.adata.copy()
        self.adata.obs_names = pd.Index([f"c{name}" for name in self.adata.obs_names], dtype=object)
        self.adata.var_names = pd.Index([f"g{name}" for name in self.adata.var_names], dtype=object)

    @rule()
    def save_and_read(self):
        with tempfile.TemporaryDirectory() as folder:
            self.adata = reopened(self.adata.copy(), Path(folder, "cells.h5ad"))


TestAnalysis = Analysis.TestCase
TestAnalysis.settings = settings(
    max_examples=int(os.environ.get("SCVHODGE_SEQUENCES", "10")),
    stateful_step_count=6,
    phases=[Phase.generate],
)
