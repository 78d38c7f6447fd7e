import anndata
import numpy as np
import pytest
from helpers import decompose, shares
from scipy.stats import spearmanr

import scvhodge as svh
from groundtruth import charts, planted, surfaces
from groundtruth.gallery import turn
from groundtruth.scores import least_agreement, stage_correlation

EMBEDDINGS = ["umap", "tsne", "umap_b", "umap_tight", "umap_loose", "umap3d"]


def in_expression(adata, **options):
    return decompose(adata, space="expression", **{"layers": False, **options})


def rotation(adata):
    return svh.get.energy(adata)["rotation"].item()


def relative_error(values, truth):
    return np.sqrt(np.nanmean((values - truth) ** 2) / np.mean(truth**2))


@pytest.fixture(scope="module")
def models(data):
    return anndata.read_h5ad(data / "pancreas_models.h5ad")


@pytest.mark.parametrize("spin", [0, 1, 2.5])
@pytest.mark.parametrize(("seed", "options"), [(0, {}), (1, {"counts": True}), (2, {"ndim": 3})])
def test_the_share_does_not_depend_on_the_picture(seed, options, spin):
    adata = in_expression(surfaces.drift_and_spin(seed, spin, **options))
    truth = surfaces.spin_share(spin, options.get("ndim", 2))
    assert rotation(adata) == pytest.approx(truth, abs=0.03)
    assert adata.uns["hodge"]["params"]["transform"] == ("sqrt" if "counts" in options else "none")
    assert adata.uns["hodge"]["captured"] > 0.95


def test_a_swirl_invents_rotation_in_the_embedding_only():
    adata = surfaces.drift_and_spin(0, 0, charts.swirl(1.5))
    assert rotation(decompose(adata, layers=False)) > 0.3
    assert rotation(in_expression(adata)) < 0.01
    assert spearmanr(adata.obs["hodge_pseudotime"], adata.obsm["true"][:, 0])[0] > 0.99


@pytest.mark.parametrize("ndim", [2, 3])
def test_what_is_written_for_each_cell_is_in_the_metric(ndim):
    chart = charts.shear(1).then(charts.stretch(0.5))
    adata = surfaces.drift_and_spin(0, 1, chart, n=6000, ndim=ndim)
    true, obs = adata.obsm["true"], in_expression(adata).obs
    assert relative_error(adata.obsm["hodge_rotation_umap"], chart.push(true, turn(true))) < 0.2
    assert relative_error(adata.obsm["hodge_velocity_umap"], adata.obsm["velocity_umap"]) < 0.2
    assert obs["hodge_curl"].median() == pytest.approx(2, rel=0.1)
    assert obs["hodge_divergence"].abs().median() < 0.15
    spin = np.square(turn(true)).sum(axis=1)
    assert np.nanmedian(np.abs(obs["hodge_rotation_share"] - spin / (1 + spin))) < 0.03
    stretches = np.linalg.svd(charts.jacobian(chart.draw, true[:1])[0], compute_uv=False)
    assert obs["hodge_distortion"].median() == pytest.approx(stretches[0] / stretches[-1], rel=0.1)

    adata.obs["part"] = np.where(spin < 0.4, "core", "rim")
    by_part = svh.get.energy(adata, groupby="part")["rotation"]
    for name, cells in (("core", spin < 0.4), ("rim", spin >= 0.4)):
        assert by_part[name] == pytest.approx(
            spin[cells].mean() / (1 + spin[cells].mean()), abs=0.04
        )


def test_a_source_has_its_true_divergence():
    rng, chart = np.random.default_rng(0), charts.bend(0.6).then(charts.stretch(0.5))
    true = surfaces.ball(rng, 6000, 2)
    adata = in_expression(surfaces.with_genes(rng, true, true, chart.draw(true)))
    assert adata.obs["hodge_divergence"].median() == pytest.approx(2, rel=0.1)
    assert adata.obs["hodge_curl"].abs().median() < 0.1


def test_a_cycle_with_a_slow_phase_is_all_rotation():
    """Cells pile up where they are slow, and counting by cells makes that no source or sink."""
    rng = np.random.default_rng(0)
    points, clock = planted.annulus(rng, 4000, 0.6)
    angle, speed = clock + 0.6 * np.sin(clock), 1 + 0.6 * np.cos(clock)
    true = np.linalg.norm(points, axis=1)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    adata = surfaces.with_genes(rng, true, speed[:, None] * turn(true), true)
    assert rotation(in_expression(adata)) > 0.97


@pytest.mark.parametrize("hidden_speed", [0, 1, 2])
def test_captured_is_the_share_that_the_picture_shows_whatever_the_noise(hidden_speed):
    rng = np.random.default_rng(0)
    true = rng.uniform(-1, 1, (3000, 3)) * [1, 1, 0.15]
    flow = np.tile([1.0, 0, hidden_speed], (3000, 1))
    adata = surfaces.with_genes(rng, true, flow, true[:, :2], n_genes=200, noise=0.005)
    adata.layers["velocity"] += rng.normal(0, 0.5, adata.shape)  # Fifty times the signal's energy.
    captured = in_expression(adata).uns["hodge"]["captured"]
    assert captured == pytest.approx(1 / (1 + hidden_speed**2), abs=0.07)


def test_a_velocity_across_the_picture_is_reported():
    rng = np.random.default_rng(0)
    true = rng.uniform(-1, 1, (2000, 3)) * [1, 1, 0.15]
    adata = surfaces.with_genes(rng, true, np.tile([0, 0, 1.0], (2000, 1)), true[:, :2])
    with pytest.warns(svh.HodgeWarning, match="of the velocity runs along the embedding"):
        in_expression(adata)


def test_a_fold_is_found_weighed_down_and_reported():
    assert in_expression(surfaces.fork(0, folded=False)).obs["hodge_overlap"].quantile(0.95) < 0.05
    with pytest.warns(svh.HodgeWarning, match=r"folds distinct states.*3D embedding"):
        adata = in_expression(surfaces.fork(0, folded=True))
    obs = adata.obs[adata.obs["time"] > 2.5]
    overlap = obs.groupby("branch")["hodge_overlap"].median()
    assert overlap[2] < 0.02
    assert min(overlap[0], overlap[1]) > 0.3
    assert adata.obs["hodge_pseudotime"].corr(adata.obs["time"], method="spearman") > 0.95
    assert rotation(adata) < 0.02


def test_noise_is_no_fold():
    adata = in_expression(surfaces.drift_and_spin(0, 1, n_genes=300, noise=0.15))
    assert adata.obs["hodge_overlap"].median() < 0.05


@pytest.mark.parametrize("layout", ["in line", "scrambled"])
def test_pseudotime_crosses_a_gap_by_its_length_in_expression(layout):
    rng = np.random.default_rng(0)
    true = rng.uniform(0, [10, 1], (3000, 2))
    true = true[np.abs(true[:, 0] - 5) > 1.5]
    later = true[:, [0]] > 5
    moved = true - [1.5, 0] if layout == "in line" else [-1, 1] * true + [10, 3]
    flow = np.tile([1.0, 0], (len(true), 1))
    adata = in_expression(surfaces.with_genes(rng, true, flow, np.where(later, moved, true)))
    assert svh.get.pieces(adata)["joined_by"].tolist() == ["flow", "flow"]
    np.testing.assert_allclose(adata.obs["hodge_pseudotime"], true[:, 0] / 10, atol=0.03)


def test_unrelated_pieces_stay_apart():
    rng = np.random.default_rng(0)
    true = rng.uniform(0, [4, 1], (2000, 2)) + [0, 3] * rng.integers(0, 2, (2000, 1))
    adata = surfaces.with_genes(rng, true, np.tile([1.0, 0], (2000, 1)), true)
    with pytest.warns(svh.HodgeWarning, match="cannot be compared"):
        in_expression(adata)


def test_the_pancreas_without_its_middle_keeps_its_order(models):
    adata = models[~models.obs["clusters"].isin(["Ngn3 high EP"])].copy()
    adata.obsp.clear()
    with pytest.warns(svh.HodgeWarning, match="left out"):  # Strays of the missing stage.
        in_expression(adata, vkey="stochastic")
    assert adata.uns["hodge"]["betti"][0] > 1
    assert stage_correlation(adata) > 0.88


@pytest.mark.parametrize("vkey", ["stochastic", "dynamical"])
def test_the_pancreas_in_six_embeddings(models, vkey):
    runs = [in_expression(models.copy(), vkey=vkey, basis=basis) for basis in EMBEDDINGS]
    assert np.ptp([rotation(run) for run in runs]) <= 0.04
    assert least_agreement([run.obs["hodge_pseudotime"] for run in runs]) >= 0.985
    assert min(stage_correlation(run) for run in runs) >= 0.93


def test_order_names_and_units_make_no_difference():
    adata = surfaces.drift_and_spin(0, 1, counts=True, n_genes=80)
    rng = np.random.default_rng(0)
    cells = rng.permutation(adata.n_obs)
    other = adata[cells][:, rng.permutation(adata.n_vars)].copy()
    other.layers["velocity"] *= 1e-8
    in_expression(adata), in_expression(other)
    np.testing.assert_allclose(shares(other), shares(adata), atol=1e-6)
    for column in ("hodge_pseudotime", "hodge_overlap", "hodge_distortion"):
        np.testing.assert_allclose(other.obs[column], adata.obs[column].iloc[cells], atol=1e-5)


def test_stability_measures_the_metric_anew():
    adata = in_expression(surfaces.drift_and_spin(0, 0, charts.swirl(1.5), n=1500))
    svh.tl.stability(adata, n_resamples=3)
    table = svh.get.stability(adata)
    assert table["rotation"].max() < 0.05
    assert table["pseudotime_correlation"].min() > 0.98


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": "genes"}, "Unknown space"),
        ({"space": "expression", "transform": "log"}, "Unknown transform"),
        ({"space": "expression", "transform": "sqrt"}, "negative values"),
        ({"space": "expression", "method": "saddle"}, "saddle.*metric"),
        ({"space": "expression", "vkey": "other"}, "'velocity'"),
        ({"space": "expression", "mask_var": "absent"}, "not a column"),
        ({"space": "expression", "mask_var": np.ones(3, dtype=bool)}, "one boolean for each"),
        ({"space": "expression", "mask_var": np.arange(40) < 1}, "at least 2"),
        ({"transform": "sqrt"}, "no effect"),
        ({"mask_var": np.ones(40, dtype=bool)}, "no effect"),
        ({"layers": ["acyclic"]}, 'space="expression"'),
    ],
)
def test_refusals(options, message):
    adata = surfaces.drift_and_spin(0, 0, n=300)
    with pytest.raises(svh.InputError, match=message):
        svh.tl.decompose(adata, **options)
    assert not adata.uns


def test_without_a_graph_the_embeddings_space_offers_expression():
    adata = surfaces.drift_and_spin(0, 0, n=300)
    del adata.obsm["velocity_umap"]
    with pytest.raises(svh.MissingKeyError, match='space="expression"'):
        svh.tl.decompose(adata)
