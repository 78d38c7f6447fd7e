import numpy as np
import pytest
from helpers import decompose
from scipy import sparse
from scipy.spatial import KDTree

import scvhodge as svh
from groundtruth import planted
from groundtruth.scores import stage_correlation


def strips(*starts, lengths=None):
    """Pieces of one lineage that flows along x, each drawn from its own starting point."""
    rng, lengths = np.random.default_rng(0), lengths or [4] * len(starts)
    local = [rng.uniform(0, [length, 1], (200 * length, 2)) for length in lengths]
    time = np.concatenate([p[:, 0] + sum(lengths[:i]) for i, p in enumerate(local)])
    points = np.vstack([p + start for p, start in zip(local, starts, strict=True)])
    return planted.embedded(points, np.tile([1.0, 0.0], (len(points), 1)), time=time)


def test_pancreas_with_a_gap(gap):
    svh.tl.decompose(gap)
    assert svh.get.pieces(gap)["joined_by"].tolist() == ["flow", "flow"]
    assert stage_correlation(gap) >= 0.88


def test_the_flow_joins_pieces_in_line():
    adata = decompose(strips([0, 0], [6, 0], [13, 0], lengths=[3, 5, 4]))
    assert adata.uns["hodge"]["betti"][0] == 3
    assert adata.obs["hodge_pseudotime"].corr(adata.obs["time"], method="spearman") > 0.999
    svh.tl.endpoints(adata)
    (root,) = adata.obs.groupby("hodge_root", observed=True)["time"].max()
    assert root < 1
    (terminal,) = adata.obs.groupby("hodge_terminal", observed=True)["time"].min()
    assert terminal > 11


def test_neighbours_overrule_the_layout():
    adata = strips([7, 0], [0, 0])  # The flow at the gap would put these in the wrong order.
    time = adata.obs["time"].to_numpy()[:, None]
    near = KDTree(time).query(time, k=10)[1]
    starts = np.arange(0, near.size + 1, 10)
    adata.obsp["connectivities"] = sparse.csr_matrix((np.ones(near.size), near.ravel(), starts))
    svh.tl.decompose(adata)
    assert svh.get.pieces(adata)["joined_by"].tolist() == ["neighbours"] * 2
    assert adata.obs["hodge_pseudotime"].corr(adata.obs["time"]) > 0.999


def test_pieces_side_by_side_are_not_joined():
    with pytest.warns(svh.HodgeWarning, match="cannot be compared"):
        adata = decompose(strips([0, 0], [0, 3]))
    assert svh.get.pieces(adata)["joined_by"].tolist() == ["none"] * 2
    starts = adata.obs.groupby("hodge_piece", observed=True)["hodge_pseudotime"].min()
    assert starts.tolist() == [0, 0]


def test_endpoints_of_the_simulation(decomposed):
    svh.tl.endpoints(decomposed)
    obs = decomposed.obs
    assert (obs.loc[obs["hodge_root"].notna(), "true_time"] < 0.3).all()
    terminal = obs.dropna(subset="hodge_terminal").groupby("hodge_terminal", observed=True)
    assert sorted(terminal["clusters"].agg(lambda c: c.mode()[0])) == ["Fate A", "Fate B"]
    assert terminal["true_time"].min().min() > 0.8
