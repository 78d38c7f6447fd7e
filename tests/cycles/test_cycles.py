import numpy as np
import pytest
from helpers import decompose
from scipy.spatial.transform import Rotation

import scvhodge as svh
from groundtruth import planted
from groundtruth.gallery import turn
from groundtruth.scores import agreement


def cycles_of(adata, **options):
    svh.tl.cycles(decompose(adata, **options))
    return svh.get.cycles(adata)


@pytest.mark.parametrize(("basis", "least"), [("pca", 0.82), ("umap", 0.82), ("umap3d", 0.8)])
def test_rpe1_phase(rpe1, basis, least):
    assert len(cycles_of(rpe1, basis=basis)) == 1
    assert agreement(rpe1.obs["hodge_phase"], 2 * np.pi * rpe1.obs["fucci_position"]) >= least


def test_pancreas_has_one_ductal_cycle(pancreas):
    assert len(cycles_of(pancreas)) == 1
    members = pancreas.obs.dropna(subset="hodge_cycle")
    assert members["clusters"].isin(["Ductal", "Ngn3 low EP"]).mean() >= 0.9
    around = np.exp(1j * members["hodge_phase"].to_numpy())
    s, g2m = (
        around @ (members[c] - members[c].mean()).to_numpy() for c in ("S_score", "G2M_score")
    )
    assert 0.2 < np.angle(g2m / s) < np.pi / 2


@pytest.mark.parametrize("inner", [0.6, 0])
@pytest.mark.parametrize("sense", [1, -1])
def test_phase_rises_along_the_flow(inner, sense):
    adata = planted.cycle(0, inner=inner)
    adata.obsm["velocity_umap"] *= sense
    table, phase = cycles_of(adata), adata.obs["hodge_phase"]
    assert agreement(phase, sense * adata.obs["phase"]) >= 0.97
    assert 0 <= phase.min() < phase.max() < 2 * np.pi
    typical = np.linalg.norm(adata.obsm["X_umap"], axis=1).mean()
    assert table["circulation"].item() == pytest.approx(2 * np.pi * typical**2, rel=0.25)


def test_noisy_genes_do_not_spoil_a_ring():
    adata, rng = planted.cycle(0, inner=0.6), np.random.default_rng(0)
    waves = np.cos(adata.obs["phase"].to_numpy()[:, None] - np.arange(8))
    with_genes = type(adata)(waves + rng.normal(size=waves.shape), adata.obs, obsm=dict(adata.obsm))
    cycles_of(with_genes)
    assert agreement(with_genes.obs["hodge_phase"], adata.obs["phase"]) >= 0.97


@pytest.mark.parametrize("inner", [0.6, 0])
def test_a_tilted_cycle_in_3d(inner):
    rng = np.random.default_rng(0)
    flat, angle = planted.annulus(rng, 3000, inner)
    points = np.column_stack([flat, rng.uniform(-0.2, 0.2, 3000)])
    tilt = Rotation.from_rotvec([0.9, 0.3, 0.1]).as_matrix()
    adata = planted.embedded(
        points @ tilt, (turn(points) + 0.3 * rng.normal(size=(3000, 3))) @ tilt
    )
    assert len(cycles_of(adata)) == 1
    assert agreement(adata.obs["hodge_phase"], angle) >= 0.97


@pytest.mark.filterwarnings("ignore:The embedding's 2 pieces")
@pytest.mark.parametrize(("distance", "sense"), [(2, 1), (2, -1), (3, -1)])
def test_a_ring_and_a_disc_at_once(distance, sense):
    ring, disc = planted.cycle(0, inner=0.6, noise=0.2), planted.cycle(1, inner=0, noise=0.2)
    points = np.vstack([ring.obsm["X_umap"], disc.obsm["X_umap"] + [distance, 0]])
    vectors = np.vstack([ring.obsm["velocity_umap"], 0.5 * sense * disc.obsm["velocity_umap"]])
    adata = planted.embedded(points, vectors)
    assert list(cycles_of(adata).index) == ["0", "1"]
    first, second = adata.obs[:2000], adata.obs[2000:]
    assert (first["hodge_cycle"] == "0").mean() > 0.95
    assert (second["hodge_cycle"] == "1").mean() > 0.9  # Where they touch, the first takes some.
    assert agreement(first["hodge_phase"], ring.obs["phase"]) > 0.9
    assert agreement(second["hodge_phase"], sense * disc.obs["phase"]) > 0.85


@pytest.mark.parametrize("size", [(3, 1), (2, 2)])
def test_vortices_that_fill_a_box(size):
    points = np.random.default_rng(0).uniform(0, size, (6000, 2))
    vectors = np.sin(np.pi * points) * np.cos(np.pi * points)[:, ::-1] * [1, -1]
    counts = cycles_of(planted.embedded(points, vectors))["n_cells"]
    assert counts.tolist() == pytest.approx([6000 / np.prod(size)] * np.prod(size), rel=0.25)


def test_the_simulated_pool_is_a_cycle_and_its_lineage_is_not(decomposed):
    svh.tl.cycles(decomposed)
    obs = decomposed.obs
    assert agreement(obs["hodge_phase"], obs["true_phase"]) > 0.97
    assert obs.loc[obs["true_time"] > 0.45, "hodge_cycle"].isna().all()


@pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
def test_lineages_seldom_report_a_cycle():
    assert sum(len(cycles_of(planted.lineage(seed))) > 0 for seed in range(1000, 1040)) <= 2


def test_uneven_flow_round_a_hole_is_not_a_cycle():
    adata = planted.cycle(0, noise=0)
    height = adata.obsm["X_umap"][:, 1:]
    adata.obsm["velocity_umap"] *= np.tanh(5 * height) * np.where(height > 0, 1, 0.3)
    table = cycles_of(adata)
    assert adata.uns["hodge"]["energy"]["tangential_harmonic"] > 0.1
    assert table.empty
    assert {"n_cells", "circulation", "support"} <= set(table)
    assert adata.obs[["hodge_cycle", "hodge_phase"]].isna().all(axis=None)
