import numpy as np
import pytest
from helpers import unchanged
from pl.artists import cell_values, line_points, lines
from scipy.spatial import KDTree

import scvhodge as svh


def test_a_subset_shows_the_stored_field_where_its_cells_are(cells):
    subset = cells[cells.obs["clusters"] == "Fate A"]
    with unchanged(cells):
        ax = svh.pl.stream(subset, "gradient", color="hodge_pseudotime", show=False)
    assert subset.is_view
    assert ax.get_title().endswith("% overall)")
    np.testing.assert_array_equal(cell_values(ax, subset), subset.obs["hodge_pseudotime"])
    inside = subset[subset.obs["hodge_in_domain"]]
    tree = KDTree(np.asarray(inside.obsm["X_layout"]))
    assert tree.query(line_points(ax))[0].max() < 1.5 * cells.uns["hodge"]["params"]["bandwidth"]
    starts, steps = np.transpose([(p[0], p[1] - p[0]) for p in lines(ax).get_segments()], (1, 0, 2))
    stored = np.asarray(inside.obsm["hodge_gradient_layout"])[tree.query(starts)[1]]
    turns = np.angle((steps @ [1, 1j]) / (stored @ [1, 1j]))
    assert np.median(np.abs(turns)) < 0.05


def test_other_plots_of_a_subset(cells):
    svh.tl.rank_genes(cells)
    svh.tl.stability(cells, n_resamples=2)
    subset = cells[::3]
    assert "overall" in svh.pl.cycles(subset, candidates=True, show=False).get_title()
    assert "overall" in svh.pl.energy(subset, show=False).get_xlabel()
    assert "these cells" in svh.pl.domain(subset, show=False).get_title()
    assert svh.pl.genes(subset, show=False).get_xlabel() == "Phase"
    assert len(svh.pl.stability(subset, color=["clusters", "cycle_0"], show=False)) == 4
    assert len(svh.pl.potential(subset, groupby="clusters", show=False).patches) == 4
    one = cells[np.flatnonzero(cells.obs["hodge_in_domain"])[:1]]
    assert len(svh.pl.decomposition(one, color="clusters", show=False)) == 8


def test_a_subset_has_no_phase_unless_the_whole_had(cells):
    svh.tl.decompose(cells, layers=False)
    with pytest.raises(svh.StaleResultError, match="on all the cells"):
        svh.pl.trends(cells[::2], "cycle_0", along="phase")
