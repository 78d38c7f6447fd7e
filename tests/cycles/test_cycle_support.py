"""The p-value of a cycle, the noise that it allows for, and cycles in expression space."""

import anndata
import numpy as np
import pytest
from helpers import decompose
from scipy import sparse, stats

import scvhodge as svh
from groundtruth import planted
from groundtruth.gallery import turn
from groundtruth.scores import agreement
from scvhodge._cycles.evidence.arrow_noise import _SEEN_IN_EMBEDDING, Noise

pytestmark = pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")


def candidates_of(adata, **options):
    svh.tl.cycles(decompose(adata, layers=False, **options), search="embedding")
    return svh.get.cycles(adata, candidates=True)


def test_p_values_of_noise_are_neither_too_small_nor_all_large():
    tables = [candidates_of(planted.noise_alone(seed)) for seed in range(1000, 1050)]
    best = np.array([table["pvalue"].min() for table in tables])
    # Uniform p-values would keep within these bounds 49 times in 50.
    assert np.count_nonzero(best <= 0.05) <= 6
    assert 4 <= np.count_nonzero(best <= 0.2) <= 17
    for table in tables:
        assert (table["confirmed"] == (table["pvalue"] <= 0.01)).all()
        assert table["pvalue"].between(0, 1).all()


def test_a_finer_search_needs_more_support():
    def tries(bandwidth):
        best = candidates_of(planted.cycle(0, inner=0, noise=1), bandwidth=bandwidth).iloc[0]
        return best["pvalue"] / stats.norm.sf(best["support"])

    # Half the bandwidth makes about four times as many places to look.
    assert tries(0.05) / tries(0.1) == pytest.approx(3.5, rel=0.25)


@pytest.mark.parametrize("k", [1, 30])
def test_noise_counts_the_neighbours_that_share_it(k):
    rng = np.random.default_rng(0)
    points = planted.annulus(rng, 5000, 0)[0]
    noise = Noise(points, planted.smoothed_noise(rng, points, k), None, rng)
    assert noise.variance(np.arange(5000), np.ones((5000, 2))) == pytest.approx(k, rel=0.35)


def test_the_graph_shows_noise_that_the_embedding_hides():
    points = planted.annulus(np.random.default_rng(0), 4000, 0)[0]
    resting = planted.embedded(points, 0 * points)
    adata = planted.with_hidden_neighbours(resting, 0, noise=1, hidden=0.4)
    graph, weights = sparse.csr_array(adata.obsp["connectivities"]), turn(points)
    exact = ((graph.T @ weights) ** 2).sum() / 30 / (weights**2).sum()

    def variance(residuals, graph):
        noise = Noise(points, residuals, graph, np.random.default_rng(0))
        return noise.variance(np.arange(4000), weights)

    shared = adata.obsm["velocity_umap"]
    assert variance(shared, graph) == pytest.approx(_SEEN_IN_EMBEDDING * exact, rel=0.2)
    assert variance(shared, graph) > 1.2 * variance(shared, None)
    unshared = np.random.default_rng(1).normal(size=points.shape)
    assert variance(unshared, graph) < 2


def test_a_graph_costs_a_cycle_no_support():
    adata = planted.with_hidden_neighbours(planted.cycle(0, noise=0), 0, noise=1, hidden=0)
    with_graph = candidates_of(adata)["support"].iloc[0]
    del adata.obsp["connectivities"]
    assert with_graph == pytest.approx(candidates_of(adata)["support"].iloc[0], rel=0.1)


@pytest.mark.parametrize("seed", [23, 86])
def test_straight_flow_is_no_cycle(seed):
    table = candidates_of(svh.datasets.simulate(cycling=0, depth=0.3, rng=seed))
    assert not table["confirmed"].any()
    sliver = table.loc[table["support"].idxmax()]
    assert sliver["support"] > 3
    assert (sliver["failed"], sliver["pvalue"]) == ("the flow passes through", 1)


def test_only_the_bend_in_the_pancreas_passes_through(data):
    adata = anndata.read_h5ad(data / "pancreas_models.h5ad")
    table = candidates_of(adata, vkey="deterministic", basis="tsne", space="expression")
    assert not table["confirmed"].any()
    assert table.loc[table["support"].idxmax(), "failed"] == "the flow passes through"
    ductal = candidates_of(adata, vkey="stochastic", basis="tsne").iloc[0]
    assert (ductal["failed"], ductal["cell_cycle_order"]) == ("within the noise", True)


@pytest.mark.parametrize("drift", [(0.55, 0), (0, 0, 1.5)])
def test_a_cycle_may_drift(drift):
    rng = np.random.default_rng(0)
    points = planted.annulus(rng, 3000, 0.6)[0]
    if len(drift) == 3:
        points = np.column_stack([points, rng.uniform(-0.3, 0.3, 3000)])
    vectors = turn(points) + drift + 0.1 * rng.normal(size=points.shape)
    assert candidates_of(planted.embedded(points, vectors))["confirmed"].sum() == 1


@pytest.mark.parametrize("basis", ["pca", "umap", "umap3d"])
def test_rpe1_phase_is_no_worse_in_expression_space(rpe1, basis):
    scores = {}
    for space in ("embedding", "expression"):
        assert candidates_of(rpe1, basis=basis, space=space)["confirmed"].sum() == 1
        scores[space] = agreement(rpe1.obs["hodge_phase"], 2 * np.pi * rpe1.obs["fucci_position"])
    assert scores["expression"] >= scores["embedding"] > 0.8


def test_the_simulated_ring_in_expression_space(simulation):
    assert candidates_of(simulation, space="expression")["confirmed"].sum() == 1
    obs = simulation.obs
    assert agreement(obs["hodge_phase"], obs["true_phase"]) > 0.97
    assert obs.loc[obs["true_time"] > 0.45, "hodge_cycle"].isna().all()


@pytest.mark.parametrize("cycling", [0, 0.5, 1])
def test_cells_that_do_not_cycle_in_expression_space(cycling):
    adata = svh.datasets.simulate(1500, cycling=cycling, cycle_speed=1e-6, depth=0.3, rng=1000)
    assert not candidates_of(adata, space="expression")["confirmed"].any()
