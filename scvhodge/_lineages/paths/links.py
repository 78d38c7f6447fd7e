"""Which patches lead into each other, across the gaps of the embedding too."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from scvhodge._arrays import safe_divide
from scvhodge._flow.geometry import lower
from scvhodge._lineages.paths.patches import Patches
from scvhodge._types import Floats, Ints, Sparse

#: A link must carry this share of all the links of one of its two patches. Weaker ones come from
#: stray cells, and would be short cuts between branches.
_STRONG = 0.03
#: A neighbour graph describes this embedding if at least this share of its links lie within
#: `_NEAR` steps. Any UMAP or t-SNE of the graph has far more.
_LOCAL, _NEAR = 0.8, 4
#: Patches within this many steps, a little over a diagonal, get the weakest link that counts.
#: That is about what diagonal neighbours share.
_BESIDE = 1.6
#: A gap that the flow does not cross in line counts as at most this many times as wide.
_DETOUR = 20
#: A gap counts twice as wide if it lands this far in pseudotime past the start of the later part.
_LATE = 0.05
#: A bridge of neighbours takes in every link down to its strongest divided by this. A single link
#: could end halfway along a piece, whose start would then look like a root.
_BROAD = 3


def link(patches: Patches, graph: Sparse | None) -> Sparse:
    """Return symmetric strengths that connect all the patches of each group, and no others.

    `graph` has the neighbours of the sampled cells among all cells. Where there is one it decides,
    since it knows of branches that are drawn touching, or torn apart. Otherwise patches are linked
    by the cells that they share, or by lying side by side.
    """
    shares = patches.membership[patches.sample]
    weighted = (sparse.diags_array(patches.stands_for) @ shares).T
    touching = _within_groups(weighted @ shares + _adjacent(patches), patches.group)
    neighbours = sparse.csr_array(touching.shape)
    if graph is not None:
        neighbours = _within_groups(weighted @ (graph @ patches.membership), patches.group)
    links = _strong(neighbours) if _is_local(neighbours, patches) else touching
    typical = np.median(links.data) if links.nnz else 1.0
    for fallback, breadth in ((neighbours, _BROAD), (touching, 1)):
        if _connects_groups(links, patches):
            return links
        first, second, strength = sparse.find(fallback)
        links = _bridge(links, first, second, 1 / strength, typical, breadth)
    if _connects_groups(links, patches):
        return links
    return _bridge(links, *_gaps(patches, links), typical)


def lengths(patches: Patches, first: Ints, second: Ints) -> Floats:
    """Measure links in the flow's metric. One that spans a gap counts as `_NEAR` steps at most."""
    steps = patches.centre[second] - patches.centre[first]
    metric = (patches.metric[first] + patches.metric[second]) / 2
    drawn = np.linalg.norm(steps, axis=1)
    kept = np.minimum(safe_divide(_NEAR * patches.step, drawn), 1)
    return np.asarray(kept * np.sqrt((steps * lower(metric, steps)).sum(axis=1)))


def link_lengths(patches: Patches, links: Sparse) -> Sparse:
    """Return the links with their lengths, none of which is zero."""
    first, second, _ = sparse.find(links)
    return sparse.csr_array((lengths(patches, first, second) + 1e-9, (first, second)), links.shape)


def _adjacent(patches: Patches) -> Sparse:
    """Link patches that lie side by side, since sparse ones may share no cell by chance."""
    first, second = (
        KDTree(patches.centre).query_pairs(_BESIDE * patches.step, output_type="ndarray").T
    )
    strength = _STRONG * np.minimum(patches.size[first], patches.size[second])
    return sparse.csr_array((strength, (first, second)), shape=(len(patches), len(patches)))


def _connects_groups(links: Sparse, patches: Patches) -> bool:
    return bool(csgraph.connected_components(links)[0] == len(np.unique(patches.group)))


def _within_groups(matrix: Sparse, group: Ints) -> Sparse:
    first, second, strength = sparse.find(matrix + matrix.T)
    kept = (first != second) & (group[first] == group[second]) & (strength > 0)
    return sparse.csr_array((strength[kept], (first[kept], second[kept])), shape=matrix.shape)


def _is_local(links: Sparse, patches: Patches) -> bool:
    first, second, strength = sparse.find(links)
    drawn = np.linalg.norm(patches.centre[first] - patches.centre[second], axis=1)
    return bool(strength[drawn < _NEAR * patches.step].sum() > _LOCAL * strength.sum())


def _strong(links: Sparse) -> Sparse:
    first, second, strength = sparse.find(links)
    totals = links.sum(axis=1)
    kept = strength >= _STRONG * np.minimum(totals[first], totals[second])
    return sparse.csr_array((strength[kept], (first[kept], second[kept])), shape=links.shape)


def _gaps(patches: Patches, links: Sparse) -> tuple[Ints, Ints, Floats]:
    """List the ways from one unconnected part of a group to a later patch of another, with costs.

    The cost is the gap's width, raised unless the gradient leaves and enters in line with it, and
    unless it enters the later part at its start.
    """
    n_parts, part = csgraph.connected_components(links)
    apart = (part[:, None] != part) & (patches.group[:, None] == patches.group)
    first, second = np.nonzero(apart & (patches.time[:, None] <= patches.time))
    gap = patches.centre[second] - patches.centre[first]
    width = np.linalg.norm(gap, axis=1)
    heading = safe_divide(patches.gradient, np.linalg.norm(patches.gradient, axis=1)[:, None])
    in_line = np.minimum(*((heading[shore] * gap).sum(axis=1) for shore in (first, second)))
    start = np.asarray(ndimage.minimum(patches.time, part, np.arange(n_parts)))[part]
    late = 1 + (patches.time - start)[second] / _LATE
    return first, second, late * width / np.maximum(safe_divide(in_line, width), 1 / _DETOUR)


def _bridge(
    links: Sparse, first: Ints, second: Ints, cost: Floats, strength: float, breadth: float = 1
) -> Sparse:
    """Add the cheapest of some possible links that connect what `links` leaves apart.

    Each comes with those between the same two parts that cost at most `breadth` times as much.
    """
    n_parts, part = csgraph.connected_components(links)
    crossing = np.flatnonzero(part[first] != part[second])
    crossing = crossing[np.argsort(cost[crossing], kind="stable")]
    sides = np.sort([part[first[crossing]], part[second[crossing]]], axis=0).astype(int)
    pairs = sides[0] * n_parts + sides[1]
    taken = np.zeros(len(crossing), dtype=bool)
    for cheapest in np.sort(np.unique(pairs, return_index=True)[1]):
        way = crossing[cheapest]
        if part[first[way]] != part[second[way]]:
            part[part == part[second[way]]] = part[first[way]]
            taken |= (pairs == pairs[cheapest]) & (cost[crossing] <= breadth * cost[way])
    places = first[crossing[taken]], second[crossing[taken]]
    added = sparse.csr_array((np.full(len(places[0]), strength), places), shape=links.shape)
    return links + added.maximum(added.T)
