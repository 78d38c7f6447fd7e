from pathlib import Path

import anndata
import numpy as np
import pytest
from helpers import decompose
from matplotlib.collections import LineCollection
from matplotlib.contour import ContourSet
from pl.artists import line_points, of_kind
from scipy.spatial import KDTree

import scvhodge as svh


def test_lines_keep_to_the_cycle(cells):
    ax = svh.pl.cycles(cells, show=False)
    members = KDTree(cells.obsm["X_layout"][cells.obs["hodge_cycle"].notna()])
    assert members.query(line_points(ax))[0].max() < 1.5 * cells.uns["hodge"]["params"]["bandwidth"]
    assert not ax.texts


def test_candidates_are_marked_as_unconfirmed(pancreas):
    svh.tl.cycles(decompose(pancreas, basis="umap3d", dims=(0, 1), layers=False))
    table = svh.get.cycles(pancreas, candidates=True)
    failed = table.index[~table["confirmed"]]
    ax = svh.pl.cycles(pancreas, candidates=2, show=False)
    assert [text.get_text() for text in ax.texts] == [f"{n}: unconfirmed" for n in failed[:2]]
    assert len(of_kind(ax, ContourSet)) == 2
    assert f"the best 2 of {len(failed)}" in ax.get_title()


def test_results_of_the_first_release_are_drawn():
    adata = anndata.read_h5ad(Path(__file__).parents[1] / "data" / "format1.h5ad")
    with pytest.warns(svh.HodgeWarning, match="earlier release"):
        ax = svh.pl.cycles(adata, candidates=True, show=False)
    assert of_kind(ax, LineCollection)
    assert "candidates" not in ax.get_title()
    n_ends = adata.obs["hodge_terminal"].nunique()
    assert f"{n_ends} end" in svh.pl.endpoints(adata, show=False).get_title()
    (curve,) = svh.pl.trends(adata, adata.var_names[0], along="phase", show=False).lines
    assert np.isfinite(curve.get_ydata()).all()
