"""Finding genes by name, in a layer or in `raw`, and reading their expression."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.columns import label_text
from scvhodge._inputs.expression import expression_name, require_expression
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.batch_effects import BatchEffects
from scvhodge._report import logger
from scvhodge._types import Floats, Ints


@dataclass
class GeneSource:
    """Where genes are looked up, by scanpy's `layer`, `use_raw` and `gene_symbols`.

    By default a gene is read from the expression that `xkey` names, and from `raw` only if it is
    not to be had there. `effects` measures what batches do to a matrix, which is then taken out.
    """

    adata: AnnData
    effects: Callable[[Matrix], BatchEffects | None]
    xkey: str | None = None
    layer: str | None = None
    use_raw: bool | None = None
    gene_symbols: str | None = None

    def __post_init__(self) -> None:
        adata = self.adata
        if self.use_raw and self.layer is not None:
            raise InputError("`raw` has no layers. Pass either `layer` or `use_raw=True`.")
        if self.use_raw and adata.raw is None:
            raise MissingKeyError("`use_raw` is True, but `adata.raw` is empty. Leave it out.")
        layers = [*(name for name in adata.layers if name is not None), "X"]
        if self.layer is not None and not (isinstance(self.layer, str) and self.layer in layers):
            raise MissingKeyError(f"`layer` is {self.layer!r}. Use one of: {', '.join(layers)}.")
        #: The genes' names in `adata` (False) and in its `raw` (True), in the order of search.
        self._names = self._searched_names(self.gene_symbols)
        self._measured: dict[bool, BatchEffects | None] = {}

    def _searched_names(self, gene_symbols: str | None) -> dict[bool, pd.Index]:
        adata = self.adata
        tables = {} if self.use_raw else {False: adata.var}
        if adata.raw is not None and self.layer is None and self.use_raw is not False:
            tables[True] = adata.raw.var
        if gene_symbols is None:
            return {raw: pd.Index(table.index) for raw, table in tables.items()}
        names = {
            raw: pd.Index([label_text(name) for name in series(table[gene_symbols])])
            for raw, table in tables.items()
            if isinstance(gene_symbols, str) and gene_symbols in table.columns
        }
        if not names:
            columns = dict.fromkeys(
                str(name) for table in tables.values() for name in table.columns
            )
            raise MissingKeyError(
                f"`gene_symbols` is {gene_symbols!r}, which is not a column of "
                f"`adata.{'raw.' if self.use_raw else ''}var`. "
                f"Use one of: {', '.join(columns) or '(there are none)'}."
            )
        return names

    def __contains__(self, name: Any) -> bool:
        return any(name in names for names in self._names.values())

    def matching(self, names: Sequence[str]) -> dict[bool, Ints]:
        """Return the columns with these names in any case, in `adata` and in `raw` (True)."""
        wanted = [name.upper() for name in names]
        return {
            raw: np.flatnonzero(known.astype(str).str.upper().isin(wanted))
            for raw, known in self._names.items()
        }

    def column(self, name: str) -> int | None:
        """Return the position in `adata` of the one gene of this name, if there is just one."""
        columns = np.flatnonzero(self._names.get(False, pd.Index([])) == name)
        return int(columns[0]) if len(columns) == 1 else None

    def symbols(self, names: Sequence[str], gene_symbols: str) -> list[str]:
        """Return what a column of `var` calls some genes."""
        renamed = self._searched_names(gene_symbols)
        places = [self.find(name) for name in names]
        return [
            str(renamed[raw][column]) if raw in renamed else name
            for name, (raw, column) in zip(names, places, strict=True)
        ]

    def hint(self, name: str) -> str:
        """Say what a name that is no gene may have been meant as, or return an empty string."""
        adata = self.adata
        if True not in self._names and adata.raw is not None and name in adata.raw.var_names:
            return " It is in `adata.raw`: pass `use_raw=True`, and no `layer`."
        if self.gene_symbols is not None and name in adata.var_names:
            return " It is in `adata.var_names`: leave `gene_symbols` out."
        for column in adata.var.columns:
            if column != self.gene_symbols and name in set(series(adata.var[column])):
                return f" It is in `adata.var[{column!r}]`: pass `gene_symbols={column!r}`."
        known = {gene.lower(): gene for gene in self.names}
        close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.8)
        return f" Did you mean {known[close[0]]!r}?" if close else ""

    @property
    def names(self) -> list[str]:
        """All the names that can be looked up."""
        return [str(gene) for names in self._names.values() for gene in names]

    def _copies(self, name: str) -> tuple[bool, Ints]:
        places = [raw for raw, names in self._names.items() if name in names]
        if not places:
            raise MissingKeyError(f"There is no gene {name!r}.{self.hint(name)}")
        raw = places[0] if len(places) == 1 else expression_name(self.adata, self.xkey) is None
        return raw, np.flatnonzero(self._names[raw] == name)

    def total(self, name: str) -> Floats:
        """Return a gene's expression in all cells, added up over the genes of that name."""
        raw, columns = self._copies(name)
        if len(columns) > 1:
            logger.warning("%d genes are named %r, and are added up.", len(columns), name)
        values = self.values(raw, np.arange(self.adata.n_obs), columns)
        return np.asarray(pd.DataFrame(values, dtype=float).sum(axis=1, min_count=1))

    def find(self, name: str) -> tuple[bool, int]:
        """Return whether a gene is read from `raw`, and its column there."""
        raw, columns = self._copies(name)
        if len(columns) > 1:
            remedy = (
                "Name the one that you mean by its entry in `var_names`, without `gene_symbols`"
            )
            if self.gene_symbols is None and raw:
                remedy = (
                    "Call `var_names_make_unique()` on `adata.raw.to_adata()`, and store that as "
                    "`adata.raw`"
                )
            elif self.gene_symbols is None:
                remedy = "Call `adata.var_names_make_unique()`, and name the one that you mean"
            raise InputError(f"{len(columns)} genes are called {name!r}. {remedy}.")
        return raw, int(columns[0])

    def read(self, names: Sequence[str], cells: Ints) -> Floats:
        """Return some genes' expression as cells x genes. `cells` must be ascending."""
        in_raw, columns = np.transpose([self.find(name) for name in names])
        values = np.empty((len(cells), len(names)))
        for raw in np.unique(in_raw):
            chosen = in_raw == raw
            values[:, chosen] = self.values(bool(raw), cells, columns[chosen])
        return values

    def values(self, raw: bool, cells: Ints, columns: Ints) -> Floats:
        """Return some columns of the expression or of `raw`, without batch effects."""
        adata = self.adata
        matrix = adata.raw.X if raw else require_expression(adata, self.layer or self.xkey)
        if raw not in self._measured:
            self._measured[raw] = self.effects(matrix)
        values, effects = blocks.read_cells(matrix, cells, columns), self._measured[raw]
        return values if effects is None else effects.removed_from_part(values, cells, columns)
