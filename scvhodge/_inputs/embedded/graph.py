"""scVelo's velocity graph: finding it, and checking it against cells, arrows and the layer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from anndata import AnnData
from scipy import sparse

from scvhodge._arrays import safe_divide, series
from scvhodge._flow.scale import subsample
from scvhodge._inputs.annotations.columns import as_flags
from scvhodge._inputs.expression import matrix_named
from scvhodge._matrices import blocks
from scvhodge._matrices.lazy import is_lazy
from scvhodge._types import Floats, Ints, Sparse

#: The cells on which arrows are compared with the graph.
_ARROW_CELLS = 300
#: The cells, and the links of each, on which the layer is compared with the graph.
_LAYER_CELLS, _LAYER_LINKS = 40, 12
#: The links whose lengths in the embedding are measured.
_PROBED = 10_000
#: scVelo's default sharpness of the transition probabilities.
_SHARPNESS = 10


@dataclass(frozen=True, eq=False)
class Graph:
    """The positive cosines, and the negative ones if they were kept."""

    vkey: str
    parts: dict[str, Sparse]

    @cached_property
    def sums(self) -> Floats:
        """The sums of the cosines and of their squares.

        They stand in for a fingerprint, since the rows of a graph in `uns` do not move with cells.
        """
        cosines = [part.data for part in self.parts.values()]
        return np.array([(c.sum(dtype=float), np.square(c).sum(dtype=float)) for c in cosines])

    def misfit(self, adata: AnnData, points: Floats) -> str | None:
        """Say why this is a graph of other cells: `uns` is neither subset nor reordered."""
        n = adata.n_obs
        for part in self.parts.values():
            if part.shape != (n, n):
                return (
                    f"has shape {part.shape}, but there are {n} cells: it is left over from "
                    "before they were subset or joined"
                )
        if self._has_other_order(adata) or self._links_distant_cells(points):
            return "does not link neighbours: it is left over from before cells were reordered"
        return None

    def _has_other_order(self, adata: AnnData) -> bool:
        """Compare with the column that scVelo derives from the graph, which moves with cells."""
        column = f"{self.vkey}_self_transition"
        if column not in adata.obs.columns:
            return False
        stored = series(adata.obs[column]).to_numpy(dtype=float, na_value=np.nan)
        best = self.parts["graph"].max(axis=1).toarray().ravel()
        derived = np.clip(np.percentile(best, 98) - best, 0, 1)
        same_values = np.allclose(np.sort(stored), np.sort(derived), atol=1e-6)
        return same_values and not np.allclose(stored, derived, atol=1e-6)

    def _links_distant_cells(self, points: Floats) -> bool:
        graph, n = self.parts["graph"], len(points)
        links = np.arange(0, graph.nnz, graph.nnz // _PROBED + 1)
        i, j = np.searchsorted(graph.indptr, links, side="right") - 1, graph.indices[links]
        linked, unrelated = (
            np.linalg.norm(points[i] - points[k], axis=1)
            for k in (j, np.random.default_rng(0).integers(n, size=len(j)))
        )
        known = np.isfinite(linked + unrelated)
        # In a small data set every cell is near every other, so the lengths tell nothing.
        if graph.nnz >= 0.15 * n * n or known.sum() < 500:
            return False
        return bool(np.median(linked[known]) > 0.9 * np.median(unrelated[known]))

    def _links(self, cell: int) -> tuple[Ints, Floats]:
        """Return a cell's neighbours, and its velocity's cosine with the step to each."""
        spans = [(p, slice(p.indptr[cell], p.indptr[cell + 1])) for p in self.parts.values()]
        others = np.concatenate([part.indices[span] for part, span in spans])
        cosines = np.concatenate([part.data[span] for part, span in spans]).astype(float)
        real = (others != cell) & (cosines != 0)
        return others[real], cosines[real]

    def arrow_agreement(self, points: Floats, arrows: Floats) -> Floats:
        """Return, for some cells, the cosine between the arrow and the graph's projection.

        The projection is the mean direction to the neighbours, weighed by how far each transition
        is more likely than the average one (Bergen et al., 2020).
        """
        agreement = []
        for cell in subsample(np.arange(len(points)), _ARROW_CELLS):
            others, cosines = self._links(cell)
            if len(others) < 2:
                continue
            steps = points[others] - points[cell]
            steps = np.nan_to_num(safe_divide(steps, np.linalg.norm(steps, axis=1)[:, None]))
            weights = np.sign(cosines) * np.expm1(_SHARPNESS * np.abs(cosines).clip(max=1))
            expected = (weights - weights.mean()) @ steps
            size = np.linalg.norm(expected) * np.linalg.norm(arrows[cell])
            if 0 < size < np.inf:
                agreement.append(expected @ arrows[cell] / size)
        return np.array(agreement)

    def layer_agreement(self, adata: AnnData) -> float:
        """Correlate some of the graph's cosines with those that the layer gives now.

        Return NaN if there is no telling, or if it would take a pass over a lazy layer.
        """
        xkey = next((name for name in ("Ms", "spliced") if name in adata.layers), None)
        if xkey is None or self.vkey not in adata.layers:
            return np.nan
        velocity, expression = matrix_named(adata, self.vkey), matrix_named(adata, xkey)
        column, genes = f"{self.vkey}_genes", np.arange(adata.n_vars)
        if column in adata.var.columns:
            marked = as_flags(series(adata.var[column]))
            genes = genes if marked is None else genes[marked]
        if is_lazy(velocity) or is_lazy(expression) or len(genes) < 3:
            return np.nan
        stored, plain, roots = [], [], []
        for cell in subsample(np.arange(adata.n_obs), _LAYER_CELLS):
            others, cosines = self._links(cell)
            if not len(others):
                continue
            few = np.argsort(others)[:: len(others) // _LAYER_LINKS + 1]
            own, rate = (blocks.read_cells(m, cell[None], genes)[0] for m in (expression, velocity))
            finite = np.isfinite(rate)
            steps = (blocks.read_cells(expression, others[few], genes) - own)[:, finite]
            if finite.any() and np.isfinite(steps).all():
                stored += list(cosines[few])
                plain += list(_correlations(steps, rate[finite]))
                roots += list(_correlations(_root(steps), _root(rate[finite])))
        if len(stored) < _LAYER_CELLS:
            return np.nan
        # scVelo takes square roots for some of its models, and does not record that it has.
        return float(_correlations(np.array([plain, roots]), np.array(stored)).max())


def find_graph(adata: AnnData, vkey: str, *, load: bool = True) -> Graph | None:
    """Return the graph, if there is one. Without `load`, one that is still on disk is none."""
    parts = {}
    for suffix in ("graph", "graph_neg"):
        name = f"{vkey}_{suffix}"
        part = adata.obsp[name] if name in adata.obsp else adata.uns.get(name)
        if is_lazy(part) and not load:
            return None
        if len(getattr(part, "shape", ())) == 2:
            parts[suffix] = sparse.csr_matrix(part.compute() if is_lazy(part) else part)
    return Graph(vkey, parts) if "graph" in parts else None


def _root(values: Floats) -> Floats:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def _correlations(table: Floats, vector: Floats) -> Floats:
    """Correlate each row of a table with a vector."""
    table = table - table.mean(axis=1, keepdims=True, dtype=float)
    vector = vector - vector.mean(dtype=float)
    return safe_divide(table @ vector, np.linalg.norm(table, axis=1) * np.linalg.norm(vector))
