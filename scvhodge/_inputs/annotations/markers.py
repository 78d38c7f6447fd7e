"""The cells' S and G2M scores: from `obs`, or from the genes that mark those stages."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.scores import stage_scores
from scvhodge._inputs.genes import GeneSource
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import standardized
from scvhodge._report import logger
from scvhodge._types import Floats, Ints

Markers: TypeAlias = Literal["auto"] | Mapping[str, Iterable[str]] | None

#: The markers of Tirosh et al. (Science, 2016), which scanpy's, scVelo's and Seurat's users score.
#: The genes that were renamed since are here under both names.
_USUAL = {
    "S": """
        ATAD2 BLM BRIP1 CASP8AP2 CCNE2 CDC45 CDC6 CDCA7 CENPU CHAF1B CLSPN DSCC1 DTL E2F8 EXO1 FEN1
        GINS2 GMNN HELLS MCM2 MCM4 MCM5 MCM6 MLF1IP MSH2 NASP PCNA POLA1 POLD3 PRIM1 RAD51 RAD51AP1
        RFC2 RPA2 RRM1 RRM2 SLBP TIPIN TYMS UBR7 UHRF1 UNG USP1 WDR76
    """,
    "G2M": """
        ANLN ANP32E AURKA AURKB BIRC5 BUB1 CBX5 CCNB2 CDC20 CDC25C CDCA2 CDCA3 CDCA8 CDK1 CENPA
        CENPE CENPF CKAP2 CKAP2L CKAP5 CKS1B CKS2 CTCF DLGAP5 ECT2 FAM64A G2E3 GAS2L3 GTSE1 HJURP
        HMGB2 HMMR HN1 JPT1 KIF11 KIF20B KIF23 KIF2C LBR MKI67 NCAPD2 NDC80 NEK2 NUF2 NUSAP1 PIMREG
        PSRC1 RANGAP1 SMC4 TACC3 TMPO TOP2A TPX2 TTK TUBB4B UBE2C
    """,
}
#: The score of fewer markers than this is mostly their own counting noise.
_FEWEST = 3


def checked_markers(markers: object, genes: GeneSource) -> Markers:
    """Return `markers` with lists of names. Refuse any other form, and lists that name no gene."""
    if markers is None or (isinstance(markers, str) and markers == "auto"):
        return markers  # type: ignore[return-value]
    if not isinstance(markers, Mapping) or set(markers) != set(_USUAL):
        raise InputError(
            '`markers` must be "auto", None, or two lists of genes, as in '
            '`{"S": ["Pcna", "Mcm5"], "G2M": ["Top2a", "Mki67"]}`.'
        )
    lists = {}
    for stage in _USUAL:
        given = markers[stage]
        names = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        )
        if not names or not all(isinstance(name, str) for name in names):
            raise InputError(
                f"`markers[{stage!r}]` must be a list of genes' names, with one or more."
            )
        if not any(len(columns) for columns in genes.matching(names).values()):
            raise MissingKeyError(
                f"`markers[{stage!r}]` names no gene of `adata` or `adata.raw`. Its first name is "
                f"{names[0]!r}.{genes.hint(names[0])}"
            )
        lists[stage] = [str(name) for name in names]
    if {name.upper() for name in lists["S"]} == {name.upper() for name in lists["G2M"]}:
        raise InputError("`markers` has the same genes for S and for G2M. Give each stage its own.")
    return lists


def marker_scores(genes: GeneSource, markers: Markers, expression: Matrix | None) -> Floats | None:
    """Return the cells' S and G2M scores as two columns, or None, and log where they are from.

    Each stage is scored from `expression` or from `raw`, whichever has more of its markers.
    """
    if markers is None:
        return None
    if isinstance(markers, str) and (scores := stage_scores(genes.adata)) is not None:
        logger.info("The S and G2M scores in `obs` propose the cell cycle.")
        return scores
    if expression is None and genes.adata.raw is None:
        return None

    lists = {stage: names.split() for stage, names in _USUAL.items()}
    lists = lists if isinstance(markers, str) else {stage: list(markers[stage]) for stage in lists}
    found: list[tuple[bool, Ints]] = []
    for names in lists.values():
        places = [at for at in genes.matching(names).items() if at[0] or expression is not None]
        found.append(max(places, key=lambda at: len(at[1]), default=(False, np.arange(0))))

    counts = [len(columns) for _, columns in found]
    summary = f"Of the markers, {counts[0]} for S and {counts[1]} for G2M are among the genes"
    if min(counts) < (_FEWEST if isinstance(markers, str) else 1):
        logger.warning("%s, so none are used. %s", summary, _advice(genes))
        return None
    if min(counts) < _FEWEST:
        logger.warning("%s. So few may miss the cell cycle.", summary)
    elif not isinstance(markers, str) and sum(counts) < sum(len(set(x)) for x in lists.values()):
        logger.warning("%s. The others are missing.", summary)
    else:
        logger.info("%s.", summary)
    cells = np.arange(genes.adata.n_obs)
    read = partial(blocks.read_cells, expression, cells)
    return np.column_stack(
        [_score(genes.values(True, cells, own) if raw else read(own)) for raw, own in found]
    )


def _score(values: Floats) -> Floats:
    """Return the mean of some genes' standardized roots, so that no one gene sets the score."""
    return np.asarray(standardized(np.sign(values) * np.sqrt(np.abs(values))).mean(axis=1))


def _advice(genes: GeneSource) -> str:
    """Say how to provide markers, by the column of `var` that has their names if there is one."""
    var, usual = genes.adata.var, set(" ".join(_USUAL.values()).split())
    for column in var.columns:
        if column != genes.gene_symbols and usual & set(
            np.char.upper(np.asarray(var[column], str))
        ):
            return f"`adata.var[{column!r}]` has their names: pass `gene_symbols={column!r}`."
    return (
        "Without them a few dividing cells can be missed. Score the cell cycle before you filter "
        "genes, or pass `markers`."
    )
