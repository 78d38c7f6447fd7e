"""Writing results: all at once or not at all, and over nothing but our own."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from scvhodge._errors import InputError
from scvhodge._store import keys
from scvhodge._store.formats import is_record, migrated

_SLOTS = ("obs", "var", "obsm", "layers")
_FRAMES = ("obs", "var")


def to_table(frame: pd.DataFrame) -> dict[str, Any]:
    """Turn a frame into plain arrays, which every version of anndata stores alike."""
    arrays = {str(name): frame[name].to_numpy() for name in frame}
    stored = {name: a if a.dtype.kind in "fiub" else _strings(a) for name, a in arrays.items()}
    return {**stored, "_columns": _strings(list(arrays))}


def from_table(table: Mapping[str, Any]) -> pd.DataFrame:
    """Undo `to_table`."""
    return pd.DataFrame(
        {str(name): np.array(table[name]) for name in np.asarray(table["_columns"])}
    )


def _strings(values: Any) -> Any:
    return np.array([str(value) for value in values], dtype=object)


def _entries(record: Mapping[str, Any]) -> list[tuple[str, str]]:
    table = record.get("written", {"slot": [], "name": []})
    return list(
        zip(map(str, np.asarray(table["slot"])), map(str, np.asarray(table["name"])), strict=True)
    )


def check_writable(adata: AnnData, key: str, *, copy: bool) -> None:
    """Refuse a key or an AnnData that could not take a result."""
    if not isinstance(key, str) or not key.strip(".") or "/" in key or "\\" in key:
        raise InputError(f"The key {key!r} cannot be stored. Use a name without slashes.")
    if key in adata.uns:
        if not is_record(adata.uns[key]):
            raise InputError(
                f"`uns[{key!r}]` holds something that scvhodge did not write. "
                "Pass another `key_added`."
            )
        migrated(adata.uns[key], key)
    if adata.isbacked and adata.is_view and not copy:
        raise InputError("A view of a backed file cannot be written to. Call `.to_memory()` first.")


@dataclass
class Update:
    """What one tool adds to a result. Names in the slots come without the key's prefix."""

    key: str
    uns: dict[str, Any]
    obs: dict[str, Any] = field(default_factory=dict)
    var: dict[str, Any] = field(default_factory=dict, kw_only=True)
    obsm: dict[str, Any] = field(default_factory=dict)
    layers: dict[str, Any] = field(default_factory=dict)
    #: Entries of `obsm` under their whole names, which then belong to the user.
    inputs: dict[str, Any] = field(default_factory=dict)
    #: Whether this starts the result anew, dropping all that was written under the key.
    replace: bool = False

    def apply(self, adata: AnnData, *, copy: bool) -> AnnData | None:
        """Write into `adata` and return None, or into a copy and return that."""
        check_writable(adata, self.key, copy=copy)
        new = {
            (slot, keys.entry(self.key, name)): value
            for slot in _SLOTS
            for name, value in getattr(self, slot).items()
        }
        record = adata.uns.get(self.key)
        old = _entries(record) if record is not None else self._orphans(adata)
        self._check_names(adata, [entry for entry in new if entry not in old])

        kept = [] if self.replace else [entry for entry in old if entry not in new]
        written = pd.DataFrame([*kept, *new], columns=["slot", "name"])
        earlier = {} if self.replace else migrated(record, self.key)
        record = {**earlier, **self.uns, "written": to_table(written)}
        new |= {("obsm", name): value for name, value in self.inputs.items()}
        new["uns", self.key] = record
        if copy:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* names are not unique")
                adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
        _commit(adata, new, [entry for entry in old if entry not in new and entry not in kept])
        return adata if copy else None

    def _orphans(self, adata: AnnData) -> list[tuple[str, str]]:
        """List our columns that have lost their record, as after `anndata.concat`."""
        if keys.entry(self.key, "in_domain") not in adata.obs.columns:
            return []
        columns = {"obs": keys.COLUMNS, "var": keys.GENE_COLUMNS}
        return [(slot, keys.entry(self.key, name)) for slot in columns for name in columns[slot]]

    def _check_names(self, adata: AnnData, claimed: list[tuple[str, str]]) -> None:
        """Refuse to overwrite another result, or a user's column.

        Only columns have names as common as ``velocity_pseudotime``; the rest name a component.
        """
        others = {
            entry: key
            for key, value in adata.uns.items()
            if key != self.key and is_record(value)
            for entry in _entries(value)
        }
        for slot, name in claimed:
            if (slot, name) in others or (slot in _FRAMES and _has(adata, slot, name)):
                owner = others.get((slot, name))
                whose = f"the result under {owner!r}" if owner else "something else"
                raise InputError(
                    f"Writing under {self.key!r} would overwrite `{slot}[{name!r}]`, which belongs "
                    f"to {whose}. Rename that, or decompose with another `key_added`."
                )


def _has(adata: AnnData, slot: str, name: str) -> bool:
    return name in (getattr(adata, slot).columns if slot in _FRAMES else getattr(adata, slot))


def _commit(adata: AnnData, new: dict[tuple[str, str], Any], stale: list[tuple[str, str]]) -> None:
    """Set and delete entries, and undo that on any error or interrupt."""
    before = {e: getattr(adata, e[0])[e[1]] for e in [*new, *stale] if _has(adata, *e)}
    order = list(adata.obs.columns)
    with warnings.catch_warnings():
        # As in scanpy, a view becomes an object of its own.
        warnings.simplefilter("ignore", ImplicitModificationWarning)
        warnings.filterwarnings("ignore", ".* names are not unique")
        try:
            _assign(adata, new, stale)
        except BaseException:
            _assign(adata, before, [entry for entry in new if entry not in before])
            if list(adata.obs.columns) != order:
                adata.obs = adata.obs[order]
            raise


def _assign(adata: AnnData, new: dict[tuple[str, str], Any], stale: list[tuple[str, str]]) -> None:
    for (slot, name), value in new.items():
        getattr(adata, slot)[name] = value.array if isinstance(value, pd.Series) else value
    for slot, name in stale:
        if _has(adata, slot, name):
            del getattr(adata, slot)[name]
