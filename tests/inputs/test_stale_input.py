"""A decomposition uses the inputs as they are now, and a result knows when they have changed."""

from functools import partial

import anndata
import dask.array as da
import histories
import numpy as np
import pytest
from helpers import turned, unchanged
from histories import (
    SPACES,
    V,
    X,
    field,
    heard,
    negate,
    reopened,
    run_embedding,
    run_graph,
    shuffled,
    warnings_ignored,
)

import scvhodge as svh
from scvhodge import _imports
from scvhodge._inputs.embedded.arrow_marks import Match, mark_arrows, match_arrows
from scvhodge._results.result import Result

pytestmark = pytest.mark.filterwarnings("ignore:.*cells were left out|Rotation dominates")
with_arrows, with_graph = partial(histories.with_arrows, 400), partial(histories.with_graph, 400)


def decomposed(adata, **options):
    svh.tl.decompose(adata, layers=False, **options)
    return adata


def turn(adata):
    adata.obsm[X] = adata.obsm[X] @ turned(2.0)
    return adata


def rescale(adata):
    adata.layers["velocity"] = (adata.layers["velocity"] * 0.037).astype(np.float32)
    adata.obsm[V] = (adata.obsm[V] * 41.7).astype(np.float32)
    return adata


def plot_with_scvelo(adata):
    with _imports.quiet_scvelo() as scvelo:
        scvelo.pl.velocity_embedding(adata, basis="umap", color="grey", show=False)
    return adata


def lose_record(adata):
    del adata.uns["hodge"]
    return adata


BETWEEN = {
    "nothing": lambda a, path: a,
    "saved": lambda a, path: reopened(a, path / "cells.h5ad"),
    "rescaled": lambda a, path: rescale(a),
    "plotted": lambda a, path: plot_with_scvelo(a),
    "record lost": lambda a, path: lose_record(a),
    "reordered": lambda a, path: shuffled(a),
    "subset": lambda a, path: a[100:].copy(),
}


def assert_fresh(adata, key="hodge"):
    fresh = anndata.AnnData(obs=adata.obs[[]], obsm={X: adata.obsm[X]})
    fresh.uns = {name: adata.uns[name] for name in ("velocity_graph", "velocity_graph_neg")}
    np.testing.assert_allclose(field(adata, key), field(decomposed(fresh)), atol=1e-6)


@pytest.mark.parametrize("between", BETWEEN)
def test_a_new_graph_is_projected_again(between, tmp_path):
    adata = BETWEEN[between](decomposed(with_graph()), tmp_path)
    assert_fresh(decomposed(run_graph(negate(adata)), key_added="second"), "second")


@pytest.mark.parametrize("between", list(BETWEEN)[:5])
def test_a_new_embedding_is_projected_again(between, tmp_path):
    adata = BETWEEN[between](decomposed(with_graph()), tmp_path)
    assert_fresh(decomposed(turn(adata)))
    assert "embeddings" not in adata.uns["velocity_params"]


def test_a_new_negative_graph_is_projected_again():
    adata = decomposed(with_graph())
    before = field(adata)
    adata.uns["velocity_graph_neg"] = adata.uns["velocity_graph_neg"] * 0
    with warnings_ignored():
        assert_fresh(decomposed(adata))
    assert not np.allclose(field(adata), before, atol=1e-4)


@pytest.mark.parametrize("between", ["reordered", "subset"])
def test_arrows_outlast_their_graph_but_not_their_embedding(between):
    adata = BETWEEN[between](decomposed(with_graph()), None)
    arrows = adata.obsm[V].copy()
    np.testing.assert_array_equal(decomposed(adata).obsm[V], arrows)
    with unchanged(turn(adata)), pytest.raises(svh.InputError, match=between):
        decomposed(adata)


def test_two_cells_that_swap_places_void_the_graph():
    adata = with_graph()
    order, column = np.arange(adata.n_obs), adata.obs["velocity_self_transition"].to_numpy()
    order[[column.argmin(), column.argmax()]] = column.argmax(), column.argmin()
    with pytest.raises(svh.InputError, match="reordered"):
        decomposed(adata[order].copy())


def test_scvelo_draws_as_it_would_without_us_and_the_result_stays():
    ours = decomposed(with_graph())
    expected = svh.get.cycles(svh.tl.cycles(ours, copy=True))
    theirs = plot_with_scvelo(with_graph())
    np.testing.assert_allclose(plot_with_scvelo(ours).obsm[V], theirs.obsm[V], atol=1e-6)
    found = svh.get.cycles(svh.tl.cycles(ours, copy=True))
    assert len(found) == 1
    np.testing.assert_allclose(found["circulation"], expected["circulation"], rtol=1e-4)


def edited_projection():
    adata = decomposed(with_graph())
    adata.obsm[V][:100] *= -1
    return adata


DOUBTS = {
    "own arrows beside a graph": lambda: run_graph(with_arrows()),
    "scVelo's from an earlier graph": lambda: run_graph(negate(run_embedding(with_graph()))),
    "our arrows, edited": edited_projection,
    "scVelo's on a new embedding": lambda: turn(run_embedding(with_graph())),
    "own on a new embedding": lambda: turn(decomposed(with_arrows())),
    "own on a subset's new embedding": lambda: turn(decomposed(with_arrows())[200:].copy()),
}


@pytest.mark.parametrize("case", DOUBTS)
def test_doubtful_arrows_of_others_are_kept_with_a_warning(case):
    adata = DOUBTS[case]()
    arrows = adata.obsm[V].copy()
    for _ in range(2):
        with heard() as said:
            decomposed(adata)
        assert sum("decomposed as they are" in text for text in said) == 1
    np.testing.assert_array_equal(adata.obsm[V], arrows)


def test_sound_arrows_of_others_draw_no_warning():
    decomposed(run_embedding(with_graph(), scale=20))
    adata = decomposed(run_graph(run_embedding(with_graph())))
    adata.obsm[X] = 3 * adata.obsm[X] + 10
    assert decomposed(decomposed(adata)[100:].copy()).obs["hodge_in_domain"].mean() > 0.95


@pytest.mark.parametrize(
    "first", [lambda a: a, decomposed, run_embedding, lambda a: shuffled(decomposed(a))]
)
def test_a_new_layer_without_a_new_graph_is_pointed_out(first):
    with pytest.warns(svh.HodgeWarning, match="graph does not follow `layers"):
        decomposed(negate(first(with_graph())))


@pytest.mark.parametrize("first", [decomposed, run_embedding])
def test_scvelos_parameters_tell_of_a_new_layer_in_a_subset(first):
    adata = first(with_graph())[100:].copy()
    adata.uns["velocity_params"] = {"mode": "deterministic"}  # As `scvelo.tl.velocity` leaves it.
    with pytest.warns(svh.HodgeWarning, match="graph does not follow `layers"):
        decomposed(adata)


def test_a_graph_of_square_roots_follows_its_layer():
    adata = run_graph(with_graph(), sqrt_transform=True)
    adata.uns["velocity_params"] = {"mode": "stochastic"}
    decomposed(adata)
    adata.layers["velocity"][:, :5] *= 3
    with pytest.warns(svh.HodgeWarning, match="graph does not follow `layers"):
        decomposed(adata)


def negate_some(adata):
    adata.layers["velocity"][:6] *= -1
    adata.obsm[V][:6] *= -1
    return adata


@pytest.mark.parametrize(
    ("start", "space", "change"),
    [
        (with_arrows, "embedding", negate_some),
        (with_arrows, "expression", negate_some),
        (with_arrows, "expression", negate),
        (with_graph, "embedding", negate),
        (with_graph, "embedding", lambda a: run_graph(a, sqrt_transform=True)),
    ],
)
def test_a_result_of_an_earlier_velocity_can_be_read_but_not_built_on(start, space, change):
    adata = decomposed(start(), space=space)
    energy = svh.get.energy(adata)
    adata = shuffled(change(adata))
    with pytest.warns(svh.HodgeWarning, match="'hodge' is of an earlier velocity"):
        assert svh.get.energy(adata).equals(energy)
    with pytest.raises(svh.StaleResultError, match="has changed"):
        Result(adata, "hodge", reads_velocity=True)
    for tool in (svh.tl.cycles, svh.tl.stability):
        with warnings_ignored(), pytest.raises(svh.StaleResultError, match="has changed"):
            tool(adata)


@pytest.mark.parametrize("space", SPACES)
def test_rescaling_is_no_change_and_deleting_is_quiet(space):
    adata = decomposed(with_arrows(), space=space)
    vectors, energy = Result(adata, "hodge").vectors.copy(), svh.get.energy(adata)
    np.testing.assert_allclose(Result(rescale(adata), "hodge").vectors, vectors, rtol=1e-5)
    assert svh.get.energy(adata[:, 5:]).equals(energy)
    del adata.obsm[V], adata.layers["velocity"]
    assert svh.get.energy(adata).equals(energy)
    with pytest.raises(svh.StaleResultError, match="was removed"):
        svh.tl.cycles(adata)


def test_a_table_reads_few_chunks_of_lazy_layers():
    adata, read = decomposed(with_arrows(), space="expression"), []

    def counted(chunk):
        read.append(len(chunk))
        return -chunk

    chunks = da.from_array(adata.layers["velocity"], chunks=(10, -1))
    adata.layers["velocity"] = chunks.map_blocks(counted, meta=np.zeros((0, 0), chunks.dtype))
    with pytest.warns(svh.HodgeWarning, match="earlier velocity"):
        svh.get.energy(adata)
    assert 0 < len(read) <= 4


@pytest.mark.parametrize("n_kept", [20_000, 2000])
def test_arrows_are_known_again_from_a_few_of_many_cells(n_kept):
    random = np.random.default_rng(0)
    points, arrows = random.normal(size=(2, 20_000, 2))
    arrows[::50], arrows[1::50] = np.nan, 0
    marks, cells = mark_arrows(points, arrows), random.permutation(20_000)[:n_kept]
    points, arrows = points[cells], arrows[cells].astype(np.float32).astype(float)
    assert match_arrows(marks, 3 * points + 1, arrows) is Match.SAME
    assert match_arrows(marks, points[:, ::-1], arrows) is Match.OTHER_EMBEDDING
    arrows[::2] *= -1
    assert match_arrows(marks, points, arrows) is Match.OTHER_ARROWS


def test_layers_that_can_no_longer_be_checked_are_pointed_out():
    adata = negate(decomposed(with_arrows(), space="expression"))
    del adata.var["hodge_genes"]
    with pytest.warns(svh.HodgeWarning, match="hodge_genes.* earlier velocity"):
        svh.get.energy(adata)
