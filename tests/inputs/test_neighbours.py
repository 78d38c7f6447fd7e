import anndata
import pytest
from histories import warnings_ignored
from scipy import sparse

import scvhodge as svh
from scvhodge._inputs.neighbours import neighbour_graph
from scvhodge._results.result import Result


def with_graphs(adata, *names):
    """Add graphs that each hold their own number, from 1."""
    for number, name in enumerate(names, start=1):
        adata.obsp[name] = number * sparse.eye(adata.n_obs, format="csr")
    return adata


@pytest.mark.parametrize(
    ("names", "key", "number"),
    [
        (["a_connectivities", "distances", "connectivities"], None, 3),
        (["a_connectivities", "distances"], None, 2),
        (["a_distances", "a_connectivities", "spatial_connectivities"], None, 2),
        (["connectivities", "a_connectivities"], "a", 2),
        (["connectivities", "a_connectivities"], "neighbors", 1),
        (["connectivities", "RNA_snn"], "RNA_snn", 2),
        (["connectivities", "renamed"], "recorded", 2),
    ],
)
def test_the_graph_that_is_taken(simulation, names, key, number):
    simulation.uns["recorded"] = {"connectivities_key": "renamed"}
    svh.tl.decompose(with_graphs(simulation, *names), neighbors_key=key, layers=False)
    assert Result(simulation, "hodge").neighbours[0, 0] == number


def test_several_graphs_are_named_and_a_wrong_key_is_refused(simulation):
    with_graphs(simulation, "a_connectivities", "b_connectivities")
    with pytest.warns(svh.HodgeWarning, match="a, b.*`neighbors_key`"):
        assert neighbour_graph(simulation, None) is None
    with pytest.raises(svh.MissingKeyError, match="one of: a, b"):
        svh.tl.decompose(simulation, neighbors_key="c")


def test_a_graph_under_its_own_key_gives_the_same_order(data):
    plain = anndata.read_h5ad(data / "gfcp_three_ends.h5ad")
    keyed = plain.copy()
    keyed.obsp = {f"harmony_{name}": graph for name, graph in plain.obsp.items()}
    for adata in (plain, keyed):
        with warnings_ignored():
            svh.tl.decompose(adata, space="expression", basis="tsne", layers=False)
    assert keyed.obs["hodge_pseudotime"].equals(plain.obs["hodge_pseudotime"])
