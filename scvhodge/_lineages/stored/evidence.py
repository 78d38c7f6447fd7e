"""The genes' evidence for the ends that fates are made from, whoever chose those ends."""

import numpy as np
import pandas as pd

from scvhodge._inputs.annotations.labels import labels
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.roots import cores
from scvhodge._lineages.stored.endpoints import given_root, region_checksum
from scvhodge._lineages.stored.patches import read_tissue
from scvhodge._results.result import Result
from scvhodge._types import Ints, Sparse


def end_leads(result: Result, patches: Patches, links: Sparse, ends: pd.Categorical) -> pd.Series:
    """Return each end's lead: the stored one if `tl.endpoints` found it, or else a new one."""
    inside, codes = np.flatnonzero(result.inside), ends.codes[result.inside]
    stored, tissue, leads = _stored_leads(result), None, {}
    for code, name in enumerate(ends.categories):
        cells = np.flatnonzero(codes == code)
        lead = stored.get(region_checksum(result, inside[cells]))
        if lead is None and result.kinetics is not None:
            tissue = tissue or read_tissue(result, patches, links, _given_roots(result))
            tops = cores(patches, links, cells)
            lead = tissue.lead(int(tops[tissue.skeleton.depth[tops].argmax()]))
        leads[name] = lead
    return pd.Series(leads, dtype=float)


def _stored_leads(result: Result) -> dict[str, float]:
    if "endpoints" not in result.record or "lead" not in (table := result.table("endpoints")):
        return {}
    ends = table[table["kind"] != "root"]
    return dict(zip(ends["checksum"], ends["lead"], strict=True))


def _given_roots(result: Result) -> list[Ints]:
    column = result.name_of("root")
    if not given_root(result) or column not in result.adata.obs.columns:
        return []
    codes = labels(result.adata, column, "key").codes[result.inside]
    return [np.flatnonzero(codes == code) for code in np.unique(codes[codes >= 0])]
