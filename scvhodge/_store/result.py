"""Reading a stored decomposition back, against the cells as they are now."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError, StaleResultError
from scvhodge._flow.flow import Flow
from scvhodge._flow.settings import Settings
from scvhodge._flow.surface import States
from scvhodge._genes.averages import Matrix
from scvhodge._genes.states import SAMPLE, Layers, read_states
from scvhodge._store import keys
from scvhodge._store.arrays import numeric_columns, series
from scvhodge._store.fingerprint import checksum, same_sketch, sample_cells, sketch
from scvhodge._store.formats import is_record, migrated
from scvhodge._store.inputs import (
    check_adata,
    find_expression,
    in_range,
    matrix_named,
    matrix_names,
)
from scvhodge._store.record import stored_flow
from scvhodge._store.writing import from_table
from scvhodge._types import Bools, Floats, Sparse

#: Arrows that differ by this share of the longest are the same, even if saved as float32.
_SAME_ARROW = 1e-5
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
    """A stored decomposition, checked to belong to the cells and the embedding as they are now.

    With `subset_ok`, some of its cells may have been taken out, which `is_subset` then tells. What
    is stored of the grid and in tables still describes all the cells.
    """

    def __init__(self, adata: AnnData, key: str, *, subset_ok: bool = False) -> None:
        check_adata(adata)
        if not isinstance(key, str) or not is_record(adata.uns.get(key)):
            known = [name for name, value in adata.uns.items() if is_record(value)]
            hint = f", or pass as `key` one of: {', '.join(known)}" if known else ""
            raise MissingKeyError(
                f"There is no result under {key!r}. Run `scvhodge.tl.decompose` first{hint}."
            )
        self.adata, self.key = adata, key
        self.record: Mapping[str, Any] = migrated(adata.uns[key], key)
        if missing := {"params", "source", "grid", "energy", "written"} - set(self.record):
            raise self._stale(f"`uns[{key!r}]` has lost {', '.join(sorted(missing))}")
        self.params: Mapping[str, Any] = self.record["params"]
        self.inside: Bools = self.obs("in_domain").to_numpy(dtype=bool)
        self.points = self._columns(str(self.record["source"]["points_key"]))
        stored = self.record["source"]["points_checksum"]
        self.is_subset = checksum(self.inside, self.points) != stored
        if self.is_subset and not (subset_ok and self._lies_on_the_field()):
            raise self._stale("Cells were added or removed, or the embedding has changed")

    def _lies_on_the_field(self) -> bool:
        """Tell whether the stored field gives every cell its stored arrow where it is now."""
        if not self.inside.any():
            return False
        arrows = self._arrows("total")[self.inside]
        error = np.abs(self.sampler @ self.flow.field("total") - arrows)
        return bool((error <= _SAME_ARROW * np.abs(arrows).max()).all())

    def _stale(self, cause: str) -> StaleResultError:
        return StaleResultError(
            f"{cause} since the result under {self.key!r} was computed. "
            "Run `scvhodge.tl.decompose` again."
        )

    def _columns(self, name: str, dims: Sequence[int] | None = None) -> Floats:
        columns = np.asarray(self.params["dims"]).tolist() if dims is None else dims
        try:
            return numeric_columns(self.adata.obsm[name], columns, f"obsm[{name!r}]")
        except (KeyError, InputError):
            raise self._stale(f"`obsm[{name!r}]` was removed or replaced") from None

    def _arrows(self, name: str) -> Floats:
        """Return one of this result's own entries of `obsm`."""
        entry = self.name_of(keys.on_basis(name, str(self.params["basis"])))
        return self._columns(entry, range(self.points.shape[1]))

    @property
    def in_expression_space(self) -> bool:
        """Whether lengths are measured in expression."""
        return bool(self.params["space"] == "expression")

    @cached_property
    def vectors(self) -> Floats:
        """The cells' own velocities, as vectors in the embedding's coordinates."""
        if self.in_expression_space:
            self.layers()
            return self._arrows("velocity")
        source = self.record["source"]
        vectors = self._columns(str(source["vectors_key"]))
        if checksum(self.inside, self.points, vectors) != source["vectors_checksum"]:
            raise self._stale("The embedded velocity has changed")
        return vectors

    def layers(self) -> Layers:
        """Return what a decomposition in expression space read, checked to be as it was."""
        source, column = self.record["source"], self.name_of("genes")
        names = [str(source[f"{kind}_layer"]) for kind in ("expression", "velocity")]
        for name in names:
            if name not in matrix_names(self.adata):
                raise self._stale(f"The layer {name!r} was removed")
        if column not in self.adata.var.columns:
            raise self._stale(f"`var[{column!r}]` was removed")
        genes = np.flatnonzero(series(self.adata.var[column]).to_numpy(dtype=bool))
        expression, velocity = (matrix_named(self.adata, name) for name in names)
        layers = Layers(expression, velocity, genes)
        if not same_sketch(
            np.asarray(source["layers_sketch"]), sketch(layers, self.points, self.inside)
        ):
            raise self._stale(f"Genes were removed, or {names[0]!r} or {names[1]!r} has changed")
        return layers

    def states(self) -> States:
        """Read the states and velocities of all cells again, for a result in expression space."""
        placed = (self.obs("status") != "masked").to_numpy() & in_range(self.points)
        sample = sample_cells(self.points, placed, SAMPLE)
        return read_states(self.layers(), self.params["transform"], sample, placed).states

    @cached_property
    def flow(self) -> Flow:
        """The components on the grid."""
        return stored_flow(self.record)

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
