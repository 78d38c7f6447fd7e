"""Reading a stored decomposition back, against the cells as they are now."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError, StaleResultError
from scvhodge._flow.flow import Flow
from scvhodge._flow.settings import Settings
from scvhodge._genes.averages import Matrix
from scvhodge._store import keys
from scvhodge._store.arrays import numeric_columns, series
from scvhodge._store.fingerprint import checksum
from scvhodge._store.inputs import check_adata, find_expression
from scvhodge._store.writing import check_format, from_table, is_record
from scvhodge._types import COMPONENTS, Bools, Floats, Sparse
from scvhodge.dec import Grid

#: The tool that writes each part of a record.
_WRITERS = {
    "pieces": "decompose",
    "cycles": "cycles",
    "endpoints": "endpoints",
    "fates": "fates",
    "ranked_genes": "rank_genes",
    "comparison": "compare",
    "stability": "stability",
}


class Result:
    """A stored decomposition, checked to belong to the cells and the embedding as they are now."""

    def __init__(self, adata: AnnData, key: str) -> None:
        check_adata(adata)
        if not isinstance(key, str) or not is_record(adata.uns.get(key)):
            known = [name for name, value in adata.uns.items() if is_record(value)]
            hint = f", or pass as `key` one of: {', '.join(known)}" if known else ""
            raise MissingKeyError(
                f"There is no result under {key!r}. Run `scvhodge.tl.decompose` first{hint}."
            )
        self.adata, self.key = adata, key
        self.record: Mapping[str, Any] = adata.uns[key]
        check_format(self.record, key)
        if missing := {"params", "source", "grid", "energy", "written"} - set(self.record):
            raise self._stale(f"`uns[{key!r}]` has lost {', '.join(sorted(missing))}")
        self.params: Mapping[str, Any] = self.record["params"]
        self.inside: Bools = self.obs("in_domain").to_numpy(dtype=bool)
        self.points = self._source("points")
        if checksum(self.inside, self.points) != self.record["source"]["points_checksum"]:
            raise self._stale("Cells were added or removed, or the embedding has changed")

    def _stale(self, cause: str) -> StaleResultError:
        return StaleResultError(
            f"{cause} since the result under {self.key!r} was computed. "
            "Run `scvhodge.tl.decompose` again."
        )

    def _source(self, kind: str) -> Floats:
        name, dims = str(self.record["source"][f"{kind}_key"]), np.asarray(self.params["dims"])
        try:
            return numeric_columns(self.adata.obsm[name], dims.tolist(), f"obsm[{name!r}]")
        except (KeyError, InputError):
            raise self._stale(f"`obsm[{name!r}]` was removed or replaced") from None

    @cached_property
    def vectors(self) -> Floats:
        """The cells' own velocities."""
        vectors = self._source("vectors")
        if checksum(self.inside, self.points, vectors) != self.record["source"]["vectors_checksum"]:
            raise self._stale("The embedded velocity has changed")
        return vectors

    @cached_property
    def flow(self) -> Flow:
        """The components on the grid."""
        grid = {name: np.asarray(value) for name, value in self.record["grid"].items()}
        return Flow(
            grid=Grid(tuple(grid["origin"]), float(grid["spacing"]), grid["level_set"].shape),
            level_set=grid["level_set"],
            support=grid["support"],
            piece=grid["piece"],
            vectors={name: grid[name] for name in COMPONENTS},
            potential=grid["potential"],
            bandwidth=float(self.params["bandwidth"]),
            betti=tuple(np.asarray(self.record["betti"]).tolist()),
            energy={name: float(self.record["energy"][name]) for name in COMPONENTS},
        )

    @cached_property
    def sampler(self) -> Sparse:
        """The matrix from the flow's vertices to the cells inside the domain."""
        return self.flow.sampler(self.points[self.inside])

    @property
    def settings(self) -> Settings:
        """The settings as they were asked for."""
        params = self.params
        return Settings(
            bandwidth=None if params["auto_bandwidth"] else float(params["bandwidth"]),
            coverage=float(params["coverage"]),
            resolution=None if params["auto_resolution"] else int(params["resolution"]),
            method=params["method"],
        )

    @cached_property
    def expression(self) -> Matrix | None:
        """The expression that `decompose` was told to use, or else the default one."""
        return find_expression(self.adata, self.params.get("xkey"))

    def require_expression(self) -> Matrix:
        """Return the expression, or say how to provide it."""
        if self.expression is None:
            raise MissingKeyError(
                "Genes need expression, and there is none in `Ms`, `M_s`, `spliced` or `X`. "
                "Add it, or run `scvhodge.tl.decompose` again with `xkey`."
            )
        return self.expression

    def name_of(self, name: str) -> str:
        """Return the whole name of one of this result's entries, with the key."""
        return keys.entry(self.key, name)

    def obs(self, name: str) -> pd.Series:
        """Return one of this result's columns, by its name without the key."""
        column = self.name_of(name)
        if column not in self.adata.obs.columns:
            raise self._stale(f"`obs[{column!r}]` was removed")
        return series(self.adata.obs[column])

    def section(self, name: str) -> Mapping[str, Any]:
        """Return what a follow-up tool stored, or name the tool."""
        if name not in self.record:
            raise MissingKeyError(
                f"The result under {self.key!r} has no {name.replace('_', ' ')} yet. "
                f"Run `scvhodge.tl.{_WRITERS[name]}` first."
            )
        section: Mapping[str, Any] = self.record[name]
        return section

    def table(self, name: str, part: str = "table") -> pd.DataFrame:
        """Return a table that a tool stored."""
        return from_table(self.section(name)[part])

    def for_all_cells(self, values: Any, fill: float = np.nan) -> Any:
        """Spread values of the cells inside the domain over all cells."""
        spread = np.full(len(self.inside), fill)
        spread[self.inside] = values
        return spread


def numbered_categories(codes: Any, prefix: str = "") -> pd.Categorical:
    """Turn codes into the categories "0", "1", ..., with -1 as missing."""
    names = pd.Index([f"{prefix}{i}" for i in range(codes.max(initial=-1) + 1)], dtype=object)
    return pd.Categorical.from_codes(codes, names)
