"""`tl.cycles`."""

from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._checks import check_choice
from scvhodge._cycles.search import SEARCHES, Search
from scvhodge._cycles.stages import from_mitosis, from_origin, with_stages
from scvhodge._cycles.stored.search import CycleGenes, find_all
from scvhodge._cycles.stored.section import candidates_table, cycles_update
from scvhodge._cycles.stored.sources import warn_of_sources
from scvhodge._cycles.verdicts import report_cycles
from scvhodge._cycles.waves import Waves
from scvhodge._inputs.annotations.markers import Markers, checked_markers
from scvhodge._inputs.annotations.scores import read_score
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._schema.ownership import uncycled_entries
from scvhodge._types import CYCLIC, Seed


def cycles(
    adata: AnnData,
    *,
    origin: str | None = None,
    search: Search = "auto",
    markers: Markers = "auto",
    gene_symbols: str | None = None,
    key: str = "hodge",
    rng: Seed = 0,
    copy: bool = False,
) -> AnnData | None:
    """Find the cycles, their cells and their genes, and give each cell a phase and a stage.

    Markers, groups of similar cells and the embedding each propose cycles. In the genes, a cycle is
    a closed path along which unspliced RNA leads spliced RNA in gene after gene, whatever proposed
    it. One clock then reads every cell, so types that go round in the same genes are one cycle. In
    the embedding, a cycle is an eddy round which the cells' own arrows run forward on every side.
    Genes overrule an eddy that they do not follow. A cycle's p-value allows for the search, and
    must be at most 0.01. If none passes, the log names the best candidate and what to try.

    Parameters
    ----------
    adata
        Cells that :func:`decompose` has run on, in either space. The genes are read from ``Ms``
        and ``Mu``, or dynamo's like, and from the counts behind them if those are there. Without
        ``Mu`` the velocity layer serves.
    origin
        A numeric column of `obs`, or else a gene, whose peak on each cycle is phase 0. A gene that
        `adata` lacks is looked for in ``adata.raw``, and genes that share the name are added up.
        If the column is itself an angle, such as another tool's phase, its 0 is phase 0.
        ``"mitosis"`` starts the cell cycle with G1, so that data sets compare. By default phase 0
        is where a cycle's cells crowd most.
    search
        ``"genes"``, ``"embedding"``, or ``"auto"`` for all that the object allows. The genes
        take at least 30 that vary.
    markers
        What proposes the cell cycle, and tells it from other cycles. ``"auto"`` takes scanpy's or
        Seurat's S and G2M scores in `obs`, or else the usual markers among the genes or in
        ``adata.raw``, in any letter case. ``{"S": genes, "G2M": genes}`` gives your own, and None
        uses none. They find a few dividing cells in each type, but cannot confirm a cycle alone.
    gene_symbols
        The column of `var` in which markers and `origin` are looked up, as for Ensembl IDs.
    key
        The `key_added` of :func:`decompose`.
    rng
        A seed or a NumPy generator.
    copy
        Whether to return a copy and leave `adata` alone.

    Returns
    -------
    AnnData or None
        With the default `key`, these are written. Layers that :func:`remove_cycles` made from
        earlier cycles are removed, with a warning.

        - ``obs["hodge_cycle"]``: ``"0"``, ``"1"``, ...; missing outside any cycle.
        - ``obs["hodge_phase"]``: radians in [0, 2π), rising along the flow; NaN outside any cycle.
        - ``obs["hodge_stage"]``: ``"G1"``, ``"S"``, ``"G2M"``, or ``"G0"`` for no sign of division.
          It is missing outside the domain, and for all cells if no cell cycle is confirmed.
        - ``obs["hodge_dividing"]``: the probability that the cell is in the cell cycle; NaN where
          the stage is missing. It is 0 or 1 if only the embedding shows that cycle.
        - ``obsm["X_hodge_cycle"]``: each cell's place in its cycle's own plane, at the angle of
          its phase; NaN outside any cycle.
        - ``uns["hodge"]["cycles"]``: the cycles, and the candidates that fell short. Read it with
          :func:`scvhodge.get.cycles`.

        A cell that is in two cycles is listed under the first. ``obsm["hodge_places"]`` then holds
        two columns for each cycle, with the places of all its cells.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata, origin="cycle_0")
    >>> svh.get.cycles(adata)["found_in"].tolist()
    ['both']
    """
    check_choice("search", search, SEARCHES)
    result = Result(adata, key, reads_velocity=True)
    names = result.genes(gene_symbols=gene_symbols)
    markers = checked_markers(markers, names)
    at_mitosis = (
        isinstance(origin, str)
        and origin == "mitosis"
        and origin not in adata.obs.columns
        and origin not in names
    )
    score = None if origin is None or at_mitosis else read_score(names, origin, "origin")
    genes = CycleGenes(result, markers, gene_symbols)
    found = find_all(result, genes, search, rng)
    confirmed = with_stages([cycle for cycle in found if not cycle.failed], genes.scores)

    waves: list[Waves | None] = [None] * len(confirmed)
    if result.expression is not None:
        waves = [genes.waves(cycle.cells, np.angle(cycle.places)) for cycle in confirmed]
    if at_mitosis:
        confirmed = from_mitosis(confirmed)
    elif origin is not None and score is not None:
        gene = None if origin in adata.obs.columns else names.column(origin)
        for number, own in enumerate(waves):
            peak = None if own is None or gene is None else own.peak[gene]
            confirmed[number] = from_origin(confirmed[number], number, origin, score, peak)

    found = confirmed + found[len(confirmed) :]
    table = candidates_table(found, waves, genes.scores)
    report_cycles(table, searched_genes=genes.were_searched)
    warn_of_sources(result, found, waves)
    if confirmed:
        _check_rankings(result, origin)
    if uncycled_entries(adata, key):
        warn(
            "The layers without the earlier cycles are removed. "
            "Run `scvhodge.tl.remove_cycles` again."
        )
    given = {"search": search, "origin": origin, "markers": markers, "gene_symbols": gene_symbols}
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return cycles_update(result, found, table, waves, options).apply(adata, copy=copy)


def _check_rankings(result: Result, origin: str | None) -> None:
    """Warn if genes' peak phases are stored that count from another origin."""
    ranked = any(component in CYCLIC for component in result.record.get("ranked_genes", {}))
    if ranked and origin != result.record.get("cycles", {}).get("origin"):
        warn(
            "The `peak_phase` of the ranked genes counts from the earlier origin of the phase. "
            "Run `scvhodge.tl.rank_genes` again."
        )
