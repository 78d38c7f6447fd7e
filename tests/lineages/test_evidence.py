from contextlib import nullcontext
from pathlib import Path

import anndata
import numpy as np
import pytest
from helpers import decompose, layers_on_disk
from scipy import sparse
from scipy.special import expit
from scipy.stats import spearmanr

import scvhodge as svh
from groundtruth.resting import resting_tissue
from groundtruth.tissue import tissue
from groundtruth.tissues import prepared_tissue, through_scvelo, with_resting_branch
from scvhodge._lineages.lead import CLEAR_LEAD, lead_score

quiet = pytest.mark.filterwarnings("ignore::scvhodge.HodgeWarning")
PLACE, CELLS = np.linspace(0, 1, 120), np.full(120, 10.0)


def ends(adata, **options):
    svh.tl.endpoints(adata, **options)
    return svh.get.endpoints(adata).query("kind == 'terminal'")


def in_expression(adata, **options):
    return decompose(adata, space="expression", layers=False, **options)


@pytest.fixture(scope="module")
def _fork():
    return decompose(svh.datasets.simulate(1000, cycling=0), layers=False)


@pytest.fixture
def fork(_fork):
    return _fork.copy()


def switches(delay):
    """Genes that switch along the path, in whose spliced RNA that shows after a delay."""
    rng = np.random.default_rng(0)
    when, sign = rng.uniform(0.1, 0.9, 200), rng.choice([-1, 1], 200)
    curves = (expit(sign * (PLACE[:, None] - lag - when) / 0.07) for lag in (delay, 0))
    return [curve + rng.normal(0, 0.05, curve.shape) for curve in curves]


def test_the_lead_has_the_sign_of_the_direction_and_ignores_rates():
    spliced, unspliced = switches(0.04)
    lead = lead_score(spliced, unspliced, PLACE, CELLS)
    assert lead > 2 * CLEAR_LEAD
    assert lead_score(spliced, unspliced, -PLACE, CELLS) == pytest.approx(-lead)
    splicing, decay = np.random.default_rng(1).lognormal(size=(2, 200))
    velocity = splicing * unspliced - decay * spliced
    assert lead_score(spliced, velocity, PLACE, CELLS) == pytest.approx(lead)
    assert abs(lead_score(*switches(0), PLACE, CELLS)) < CLEAR_LEAD


def test_a_few_genes_or_cells_are_untested():
    spliced, unspliced = switches(0.04)
    assert np.isnan(lead_score(spliced[:, :15], unspliced[:, :15], PLACE, CELLS))
    assert np.isnan(lead_score(spliced, unspliced, PLACE, CELLS / 20))


def test_errors_that_genes_share_are_no_evidence():
    """Unspliced RNA departs from spliced by one random map of all genes' curves."""
    spliced, unspliced = switches(0)
    waves, leads = np.cos(np.pi * np.outer(PLACE, np.arange(1, 7))), []
    for seed in range(60):
        shared = waves @ np.random.default_rng(seed).normal(size=(6, 6)) @ waves.T / 600
        leads.append(lead_score(spliced, unspliced + shared @ spliced, PLACE, CELLS))
    assert np.mean(np.array(leads) >= CLEAR_LEAD) <= 0.05


@pytest.mark.parametrize("kind", ["Mu", "velocity", "NaN genes", "sparse", "dask", "backed"])
def test_a_lineage_is_supported_from_any_layer(fork, kind, tmp_path):
    expected = ends(fork)["lead"]
    if kind in ("velocity", "NaN genes"):
        del fork.layers["Mu"], fork.layers["unspliced"]
    if kind == "NaN genes":
        fork.layers["velocity"][:, ::3] = np.nan
    for name in ("Ms", "Mu") if kind in ("sparse", "dask") else ():
        store = sparse.csr_matrix if kind == "sparse" else pytest.importorskip("dask.array").asarray
        fork.layers[name] = store(fork.layers[name])
    with layers_on_disk(fork, "h5 dense", tmp_path) if kind == "backed" else nullcontext():
        table = ends(fork)
    assert table["evidence"].tolist() == ["supported"] * 2
    assert (table["pvalue"] < 1e-6).all()
    np.testing.assert_allclose(table["lead"], expected, rtol=0.3 if kind == "NaN genes" else 0.01)


def test_without_genes_ends_are_untested_and_bring_no_warning(fork):
    del fork.layers["Mu"], fork.layers["unspliced"], fork.layers["velocity"]
    assert ends(fork)["evidence"].tolist() == ["untested"] * 2
    assert ends(fork)["branch_evidence"].tolist() == ["untested"] * 2
    svh.tl.fates(fork)


def test_unsupported_ends_stay_and_are_flagged_everywhere(fork):
    fork.layers["Mu"] = fork.layers["Mu"][np.random.default_rng(0).permutation(fork.n_obs)]
    with pytest.warns(svh.HodgeWarning, match="'Fate A'.*at rest") as said:
        table = ends(fork, groupby="clusters")
    assert len(said) == 1
    assert table["evidence"].tolist() == ["unsupported"] * 2
    for terminal in (None, {"clusters": ["Fate A", "Fate B"]}):
        with pytest.warns(svh.HodgeWarning, match="'Fate A'.*at rest"):
            svh.tl.fates(fork, terminal=terminal)
    for cells in (fork, fork[::2]):
        ax = svh.pl.endpoints(cells, show=False)
        assert "Fate A (unsupported)" in {text.get_text() for text in ax.texts}
        assert sorted(line.get_marker() for line in ax.lines) == ["X", "X", "o"]


def test_batches_do_not_hide_a_lineage(fork):
    rng = np.random.default_rng(0)
    fork.obs["batch"] = rng.random(fork.n_obs) < 0.2 + 0.6 * fork.obs["true_time"]
    for name in ("Ms", "Mu"):
        fork.layers[name][fork.obs["batch"]] *= rng.lognormal(0, 0.5, fork.n_vars)
    table = ends(decompose(fork, batch_key="batch", layers=False), groupby="clusters")
    assert sorted(table["name"]) == ["Fate A", "Fate B"]
    assert (table["lead"] > 2 * CLEAR_LEAD).all()
    assert fork.obs["hodge_progress"].corr(fork.obs["true_time"]) > 0.97


@quiet
def test_tissues_from_counts(data):
    def evidence(adata):
        return set(ends(in_expression(adata, dims=[0, 1, 2]))["evidence"])

    assert evidence(prepared_tissue(0, "pca")) == {"supported"}
    assert evidence(prepared_tissue(0, "pca", moving=False)) == {"unsupported"}
    assert evidence(through_scvelo(resting_tissue(0), "pca")) == {"unsupported"}
    neurons = anndata.read_h5ad(data / "neurons_at_rest.h5ad")[::3].copy()
    assert evidence(through_scvelo(neurons, "pca")) == {"unsupported"}


@quiet
def test_the_pancreas_is_supported_and_its_negated_velocity_contradicted(data):
    adata = anndata.read_h5ad(data / "pancreas_models.h5ad")  # It has no unspliced RNA.
    table = ends(in_expression(adata, vkey="stochastic"), groupby="clusters").set_index("name")
    assert set(table.loc[["Alpha", "Beta", "Delta"], "evidence"]) == {"supported"}
    adata.layers["stochastic"] *= -1
    in_expression(adata, vkey="stochastic")
    with pytest.warns(svh.HodgeWarning, match="'Ductal[_12]*', the genes run the other way"):
        table = ends(adata, groupby="clusters")
    assert "supported" not in set(table["evidence"])


@quiet
def test_progress_follows_the_hormones_where_pseudotime_is_flat(pancreas):
    svh.tl.endpoints(decompose(pancreas, layers=False))
    progress = pancreas.obs["hodge_progress"]
    assert progress.isna().equals(~pancreas.obs["hodge_in_domain"].rename(progress.name))
    assert (progress.min(), progress.max()) == (0, 1)
    for cluster, gene in {"Alpha": "Gcg", "Beta": "Ins2", "Delta": "Sst"}.items():
        cells = pancreas[(pancreas.obs["clusters"] == cluster) & progress.notna(), gene]
        assert spearmanr(cells.obs["hodge_progress"], np.ravel(cells.layers["Ms"]))[0] > 0.9


@quiet
@pytest.mark.parametrize("n_genes", [30, 100])
def test_a_branch_at_rest_does_not_share_its_trunks_support(n_genes):
    adata = through_scvelo(with_resting_branch(tissue(4, n_cycle=0), 4, n_genes), "pca")
    adata.obsm["X_drawn"] = unfolded(adata)
    table = ends(in_expression(adata, basis="drawn"), groupby="clusters").set_index("name")
    expected = {"A": "supported", "B": "supported", "side": "unsupported"}
    assert table["branch_evidence"].to_dict() == expected
    assert table.loc["side", "lead"] > table.loc["side", "branch_lead"] + 1
    stored = adata.uns["hodge"]["endpoints"]["table"]
    stored["lead"] = np.full_like(stored["lead"], 2 * CLEAR_LEAD)
    names = {text.get_text() for text in svh.pl.endpoints(adata, show=False).texts}
    assert names == {"early (root)", "A", "B", "side †", "† branch unsupported"}


def unfolded(adata):
    """Draw time along x, the fork along y, and the side branch's programme along z."""
    obs, values = adata.obs, adata.layers["Ms"]
    axes = [obs["time"].to_numpy()]
    for first, second in (("A", "B"), ("side", "middle")):
        means = [values[obs["clusters"] == name].mean(axis=0) for name in (first, second)]
        axes.append(values @ (means[0] - means[1]))
    return np.column_stack([axis / np.ptp(axis) for axis in axes])


def test_format_3_has_no_evidence_of_branches():
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / "format3.h5ad")
    table = svh.get.endpoints(adata).query("kind == 'terminal'")
    assert set(table["evidence"]) == {"supported"}
    assert set(table["branch_evidence"]) == {"untested"}
    assert len(svh.pl.endpoints(adata, show=False).texts) == len(svh.get.endpoints(adata))


@pytest.mark.parametrize("number", [1, 2])
def test_older_formats_have_no_evidence_and_no_progress(number):
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / f"format{number}.h5ad")
    assert set(svh.get.endpoints(adata, candidates=True)["evidence"]) == {"untested"}
    assert "pseudotime" in svh.get.trends(adata, adata.var_names[0])
    with pytest.raises(svh.MissingKeyError, match=r"tl\.endpoints"):
        svh.get.trends(adata, adata.var_names[0], along="progress")
