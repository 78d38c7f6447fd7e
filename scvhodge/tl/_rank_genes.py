"""`tl.rank_genes`."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._cycles.stored.reading import cycle_number, cycle_places, known_cycles, main_cycle
from scvhodge._cycles.stored.search import CycleGenes
from scvhodge._cycles.stored.section import wave_table
from scvhodge._genes.ranking import fate_genes, gene_change, within_lineage
from scvhodge._genes.stored_rankings import ranking_place
from scvhodge._inputs.annotations.labels import labels
from scvhodge._lineages.stored.endpoints import lineage_time
from scvhodge._lineages.stored.fates import fate_number, stored_fates
from scvhodge._results.result import Result
from scvhodge._results.writing import Update, to_table
from scvhodge._types import CYCLIC, Bools, Floats


def rank_genes(
    adata: AnnData,
    *,
    component: str = "rotation",
    groupby: str | None = None,
    fate: str | None = None,
    cycle: str | int | None = None,
    key: str = "hodge",
    copy: bool = False,
) -> AnnData | None:
    """Rank genes by how much a component changes them, or how closely they follow a fate or cycle.

    The score is a gene's change along the component, in its standard deviations, times the
    component's share of all its change. For rotation and its parts that change is a root mean
    square, and for the others it is the net change. The score orders genes, and is not a test.
    Stored layers are not needed.

    For a `fate`, the score is a gene's correlation with progress towards that fate, leaving out
    what all lineages share. Genes that are higher on the way there than elsewhere come first.

    For a `cycle`, the score is the share of a gene's variance that the phase explains. Use this
    for a cycle that only the genes show, since the embedding's rotation knows nothing of it.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on, with expression.
    component
        A component or a sum.
    groupby
        A column of `obs`. Genes are ranked over all cells, and also within each of its groups.
    fate
        A column of ``obsm["hodge_fates"]``, from :func:`fates`, to rank for instead of a component.
    cycle
        A row of :func:`scvhodge.get.cycles`, such as ``"0"``, to rank for instead of a component.
    key
        The `key_added` of :func:`decompose`.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, ``uns["hodge"]["ranked_genes"][component]`` is written. A fate's
        ranking is kept in ``uns["hodge"]["fates"]``, and goes when the fates are computed again.
        So does a cycle's, in ``uns["hodge"]["cycles"]``. Read each with
        :func:`scvhodge.get.ranked_genes`.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.rank_genes(adata, component="rotation")
    >>> best = svh.get.ranked_genes(adata, component="rotation")["names"][:20]
    >>> set(adata.var.loc[best, "kind"])
    {'cycle'}
    >>> svh.tl.endpoints(adata, groupby="clusters")
    >>> svh.tl.fates(adata)
    >>> svh.tl.rank_genes(adata, fate="Fate A")
    >>> best = svh.get.ranked_genes(adata, fate="Fate A")["names"][:10]
    >>> set(adata.var.loc[best, "kind"])
    {'fate'}
    """
    result = Result(adata, key)
    section, entry = ranking_place(result, component, groupby, fate, cycle)
    result.require_expression()
    if cycle is not None:
        cells, places = cycle_places(result, cycle_number(result, cycle))
        ranking = to_table(wave_table(result, CycleGenes(result).waves(cells, np.angle(places))))
    elif fate is not None:
        ranking = _for_fate(result, fate)
    else:
        ranking = _for_component(result, component, groupby)
    rankings = {**result.record.get(section, {}), entry: ranking}
    return Update(key, {section: rankings}).apply(adata, copy=copy)


def _best_first(result: Result, **columns: Any) -> dict[str, Any]:
    table = pd.DataFrame({"names": np.asarray(result.adata.var_names), **columns})
    return to_table(table.sort_values("scores", ascending=False, kind="stable"))


def _for_fate(result: Result, fate: str) -> dict[str, Any]:
    fates = stored_fates(result).to_numpy(dtype=float)
    probability = within_lineage(fates, fate_number(result, fate))
    scores, change = fate_genes(result.expression, probability, lineage_time(result))
    return _best_first(result, scores=scores, change=change, direction=np.sign(change).astype(int))


def _for_component(result: Result, component: str, groupby: str | None) -> dict[str, Any]:
    cyclic, inside = component in CYCLIC, result.inside
    groups = {"overall": inside}
    ranking: dict[str, Any] = {"groups": np.zeros(0, dtype=object)}
    if groupby is not None:
        labelled = labels(result.adata, groupby, "groupby")
        present = labelled[inside].remove_unused_categories().categories
        groups |= {f"group_{i}": inside & (labelled == name) for i, name in enumerate(present)}
        ranking = {"groupby": groupby, "groups": np.array(list(present), dtype=object)}

    masks = list(groups.values())
    change = gene_change(result.expression, result.flow, result.points, inside, component, masks)
    peaks = _peak_phases(result, masks) if cyclic else []
    for i, name in enumerate(groups):
        columns = {"size": change.size[i], "share": change.share[i]}
        if cyclic:
            columns["peak_phase"] = peaks[i]
        else:
            columns |= {"direction": np.sign(change.trend[i]).astype(int), "trend": change.trend[i]}
        ranking[name] = _best_first(result, scores=change.score(cyclic=cyclic)[i], **columns)
    return ranking


def _peak_phases(result: Result, groups: list[Bools]) -> list[Floats]:
    """Return the genes' peak phases on each group's main cycle, reading each cycle once."""
    cycles, genes = known_cycles(result), CycleGenes(result)
    chosen = [main_cycle(cycles, group) for group in groups]
    peaks = {
        cycle: genes.waves(cycle.cells, np.angle(cycle.places)).peak
        for cycle in cycles
        if cycle in chosen
    }
    return [np.full(result.adata.n_vars, np.nan) if c is None else peaks[c] for c in chosen]
