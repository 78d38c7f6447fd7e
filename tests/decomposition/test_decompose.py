import anndata
import numpy as np
import pytest
from helpers import decompose, shares

import scvhodge as svh
from groundtruth import planted
from groundtruth.gallery import radius, turn
from groundtruth.scores import stage_correlation
from scvhodge._types import COMPONENTS, FIELDS, METHODS


@pytest.mark.parametrize(("basis", "least"), [("umap", 0.94), ("umap3d", 0.92)])
def test_pancreas(pancreas, basis, least):
    svh.tl.decompose(pancreas, basis=basis)
    pieces, *holes = pancreas.uns["hodge"]["betti"]
    assert (pieces, sum(holes)) == (1, 0)
    assert pancreas.obs["hodge_in_domain"].mean() >= 0.99
    assert stage_correlation(pancreas) >= least
    by_cluster = pancreas.obs.groupby("clusters", observed=True)["hodge_rotation_share"].mean()
    assert by_cluster.idxmax() == "Ductal"


@pytest.mark.filterwarnings("ignore:.*cells were left out")
def test_pancreas_has_no_false_holes(pancreas):
    rng = np.random.default_rng(0)
    for _ in range(10):
        svh.tl.decompose(pancreas, mask_obs=rng.random(pancreas.n_obs) < 0.5, layers=False)
        assert pancreas.uns["hodge"]["betti"] == [1, 0]
    for bandwidth in (0.2, 0.33, 0.45, 1.5):
        svh.tl.decompose(pancreas, bandwidth=bandwidth, layers=False)
        assert pancreas.uns["hodge"]["betti"] == [1, 0]


@pytest.mark.parametrize("basis", ["pca", "umap"])
def test_rpe1_is_a_turning_disc(rpe1, basis):
    with pytest.warns(svh.HodgeWarning, match="Rotation dominates"):
        svh.tl.decompose(rpe1, basis=basis)
    assert rpe1.uns["hodge"]["betti"] == [1, 0]
    assert svh.get.energy(rpe1)["rotation"].item() > 0.5


@pytest.mark.parametrize("seed", range(3))
def test_ring_returns_what_was_planted(seed):
    rng = np.random.default_rng(seed)
    points = planted.annulus(rng, 4000, 0.5)[0]
    vortex, drift = (
        0.75 * turn(points) / radius(points)[:, None] ** 2,
        np.tile([0.6, 0.3], (4000, 1)),
    )
    adata = decompose(planted.embedded(points, vortex + drift + 0.3 * rng.normal(size=(4000, 2))))
    assert adata.uns["hodge"]["betti"] == [1, 1]
    for name, truth in (("tangential_harmonic", vortex), ("curly_gradient", drift)):
        error = adata.obsm[f"hodge_{name}_umap"] - truth
        assert np.sqrt(np.nanmean(error**2) / np.mean(truth**2)) < 0.1


def test_topology_in_3d():
    rng = np.random.default_rng(0)
    ring = np.column_stack([planted.annulus(rng, 4000, 0.7)[0], rng.uniform(-0.15, 0.15, 4000)])
    assert decompose(planted.embedded(ring, turn(ring))).uns["hodge"]["betti"] == [1, 1, 0]
    sphere = rng.normal(size=(4000, 3))
    sphere *= (rng.uniform(0.9, 1, 4000) / radius(sphere))[:, None]
    adata = decompose(planted.embedded(sphere, sphere))
    assert adata.uns["hodge"]["betti"] == [1, 0, 1]
    assert adata.uns["hodge"]["energy"]["normal_harmonic"] > 0.7


@pytest.mark.parametrize("ndim", [2, 3])
def test_divergence_curl_and_potential_of_a_linear_field(ndim):
    points = np.random.default_rng(0).uniform(-1, 1, (20_000, ndim))
    obs = decompose(planted.embedded(points, 3 * points - 2 * turn(points))).obs
    inner = obs[radius(points) < 0.6]
    assert inner["hodge_divergence"].median() == pytest.approx(3 * ndim, rel=0.03)
    assert inner["hodge_curl"].median() == pytest.approx(-4 if ndim == 2 else 4, rel=0.03)
    assert np.corrcoef(inner["hodge_potential"], radius(points[radius(points) < 0.6]))[0, 1] < -0.95


@pytest.mark.parametrize("method", METHODS)
def test_every_output_is_written_and_adds_up(simulation, method):
    svh.tl.decompose(simulation, method=method, coverage=0.9)
    obs, inside = simulation.obs, simulation.obs["hodge_in_domain"].to_numpy()
    assert 0.9 <= inside.mean() < 1
    for name, parts in FIELDS.items():
        vectors = simulation.obsm[f"hodge_{name}_layout"]
        assert (np.isfinite(vectors).all(axis=1) == inside).all()
        added = sum(simulation.obsm[f"hodge_{part}_layout"] for part in parts)
        np.testing.assert_allclose(vectors, added, atol=1e-10)
    for name in ("piece", "potential", "pseudotime", "divergence", "curl", "rotation_share"):
        assert (obs[f"hodge_{name}"].notna() == inside).all()
    for name in COMPONENTS:
        layer = simulation.layers[f"hodge_{name}"]
        assert layer.dtype == np.float32
        assert np.isfinite(layer).all()
        assert layer[inside].any()
        assert not layer[~inside].any()
    on_grid = simulation.uns["hodge"]["grid"]
    energies = np.array([np.square(on_grid[name]).sum() for name in COMPONENTS])
    np.testing.assert_allclose(shares(simulation), energies / energies.sum(), atol=0.04)
    assert (obs["hodge_pseudotime"].min(), obs["hodge_pseudotime"].max()) == (0, 1)
    assert obs["hodge_pseudotime"].corr(obs["hodge_potential"]) == pytest.approx(-1)
    lineage = obs[obs["true_time"] > 0]
    assert lineage["hodge_pseudotime"].corr(lineage["true_time"]) > 0.97


def test_energy_by_group(decomposed):
    table = svh.get.energy(decomposed, groupby="clusters")
    np.testing.assert_allclose(table[list(COMPONENTS)].sum(axis=1), 1)
    np.testing.assert_allclose(table[list(FIELDS["rotation"])].sum(axis=1), table["rotation"])
    assert table.loc["Cycling", "rotation"] > 0.8
    assert table.loc["Fate A", "gradient"] > 0.95


def test_settings_are_honoured(simulation):
    svh.tl.decompose(simulation, bandwidth=0.3, resolution=77, coverage=1)
    record = simulation.uns["hodge"]
    assert (record["params"]["bandwidth"], max(record["grid"]["level_set"].shape)) == (0.3, 77)
    assert simulation.obs["hodge_in_domain"].all()


def test_a_sparse_population_beside_a_dense_one_is_covered():
    rng = np.random.default_rng(0)
    points = np.vstack([0.3 * rng.normal(size=(3000, 2)), rng.uniform([0, -3], [9, 3], (300, 2))])
    adata = decompose(planted.embedded(points, np.ones_like(points)))
    assert adata.obs["hodge_in_domain"].mean() >= 0.99
    assert adata.uns["hodge"]["betti"][0] == 1


def test_a_distant_rare_population_is_kept():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(0, 1, (4000, 2)), rng.uniform([4, 0], [4.1, 0.1], (38, 2))])
    with pytest.warns(svh.HodgeWarning, match="cannot be compared"):
        adata = decompose(planted.embedded(points, np.tile([0.0, 1.0], (4038, 1))))
    assert svh.get.pieces(adata)["n_cells"].tolist() == [4000, 38]


def test_many_cells_are_subsampled_without_bias():
    few, many = (decompose(planted.cycle(0, n, k=1)).uns["hodge"]["params"] for n in (5000, 80_000))
    assert many["bandwidth"] == pytest.approx(few["bandwidth"] / 2, rel=0.08)


def test_concatenated_results_can_be_redone(decomposed):
    svh.tl.cycles(decomposed)
    joined = anndata.concat([decomposed[:900], decomposed[900:]])
    np.testing.assert_array_equal(shares(decompose(joined)), shares(decomposed))
    assert "hodge_phase" not in joined.obs
