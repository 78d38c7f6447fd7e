"""Writing results: all at once or not at all, and over nothing but our own."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from scvhodge._arrays import series
from scvhodge._errors import InputError
from scvhodge._inputs.scvelo import made_from
from scvhodge._report import logger
from scvhodge._results.budget import check_copy
from scvhodge._schema import keys
from scvhodge._schema.formats import is_record, migrated
from scvhodge._schema.ownership import (
    FRAMES,
    Entry,
    entries_of,
    has,
    is_remnant,
    listed_entries,
    owners,
    source_entries,
)

_SLOTS = ("obs", "var", "obsm", "layers")


def to_table(frame: pd.DataFrame) -> dict[str, Any]:
    """Turn a frame into plain arrays, which every version of anndata stores alike."""
    arrays = {str(name): frame[name].to_numpy() for name in frame}
    stored = {name: a if a.dtype.kind in "fiub" else _strings(a) for name, a in arrays.items()}
    return {**stored, "_columns": _strings(list(arrays))}


def from_table(table: Mapping[str, Any]) -> pd.DataFrame:
    """Undo `to_table`. Columns that a migration has added come last."""
    listed = [str(name) for name in np.asarray(table["_columns"])]
    added = sorted(set(table) - {*listed, "_columns"})
    return pd.DataFrame({name: np.array(table[name]) for name in listed + added})


def _strings(values: Any) -> Any:
    return np.array([str(value) for value in values], dtype=object)


def check_writable(adata: AnnData, key: str, *, copy: bool) -> None:
    """Refuse a key or an AnnData that could not take a result."""
    if not isinstance(key, str) or not key.strip(".") or "/" in key or "\\" in key:
        raise InputError(f"The key {key!r} cannot be stored. Use a name without slashes.")
    if is_record(adata.uns.get(key)):
        migrated(adata.uns[key], key)
    elif key == keys.PROJECTIONS or (key in adata.uns and not is_remnant(adata, key)):
        raise InputError(
            f"`uns[{key!r}]` holds something that scvhodge did not write as a result. "
            "Pass another `key_added`."
        )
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
    #: Entries by slot and whole name, which outlast the result.
    inputs: dict[Entry, Any] = field(default_factory=dict)
    #: Whether this starts the result anew, dropping all that was written under the key.
    replace: bool = False
    #: Entries of the result that go, by slot and name without the key, and sections of its record.
    drop: Sequence[Entry] = ()
    drop_sections: Sequence[str] = ()
    #: Entries by slot and whole name that become the user's own, and so stay.
    handed_over: Sequence[Entry] = ()

    def apply(self, adata: AnnData, *, copy: bool) -> AnnData | None:
        """Write into `adata` and return None, or into a copy and return that."""
        check_writable(adata, self.key, copy=copy)
        if copy and not self.replace:  # `decompose` has sized the copy together with its layers.
            check_copy(adata)
        new = {
            (slot, keys.entry(self.key, name)): value
            for slot in _SLOTS
            for name, value in getattr(self, slot).items()
        }
        stored = adata.uns.get(self.key)
        old = entries_of(adata, self.key) if self.replace else listed_entries(stored)
        old = [entry for entry in old if entry not in self.handed_over]
        earlier = {} if self.replace else migrated(stored, self.key)
        record = {name: part for name, part in earlier.items() if name not in self.drop_sections}
        record |= self.uns
        sources = source_entries(record)
        self._check_sources([entry for entry in new if entry in sources])
        self._check_names(adata, [entry for entry in new if entry not in old])

        dropped = [(slot, keys.entry(self.key, name)) for slot, name in self.drop]
        going = old if self.replace else [entry for entry in old if entry in dropped]
        stale = [entry for entry in going if entry not in new and entry not in sources]
        kept = [entry for entry in old if entry not in new and entry not in stale]
        record["written"] = to_table(pd.DataFrame([*kept, *new], columns=["slot", "name"]))
        stale += self._stale_colours(adata, old)
        stale += [("uns", keys.colours(name)) for slot, name in stale if slot == "obs"]
        new |= self.inputs
        new["uns", self.key] = record
        layers = [name for slot, name in [*new, *stale] if slot == "layers"]
        stale += _scvelos_entries(adata, layers, spared={*new, *sources, *owners(adata)})
        if copy:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* names are not unique")
                adata = adata.to_memory(copy=True) if adata.isbacked else adata.copy()
        _commit(adata, new, stale)
        return adata if copy else None

    def _stale_colours(self, adata: AnnData, old: list[Entry]) -> list[Entry]:
        """List the stored colours of our columns that go, or that get other categories."""
        if self.replace:
            names = [keys.entry(self.key, name) for name in (*keys.COLUMNS, "fates")]
            columns = [n for n in names if ("obs", n) in old or not has(adata, "obs", n)]
        else:
            new = {keys.entry(self.key, name): values for name, values in self.obs.items()}
            columns = [
                name
                for name, values in new.items()
                if keys.colours(name) in adata.uns
                and has(adata, "obs", name)
                and _categories(series(adata.obs[name])) != _categories(values)
            ]
        return [("uns", keys.colours(column)) for column in columns]

    def _check_sources(self, overwritten: list[Entry]) -> None:
        """Refuse to write over what the result is computed from."""
        for slot, name in overwritten:
            raise InputError(
                f"The result under {self.key!r} is computed from `{slot}[{name!r}]`, and would "
                "overwrite it. Decompose with another `key_added`."
            )

    def _check_names(self, adata: AnnData, claimed: list[Entry]) -> None:
        """Refuse to overwrite another result, or a user's column.

        Only columns have names as common as ``velocity_pseudotime``; the rest name a component.
        """
        others = {entry: key for entry, key in owners(adata).items() if key != self.key}
        for slot, name in claimed:
            is_common = slot in FRAMES and not keys.is_uncycled(self.key, name)
            if (slot, name) in others or (is_common and has(adata, slot, name)):
                owner = others.get((slot, name))
                whose = f"the result under {owner!r}" if owner else "something else"
                raise InputError(
                    f"Writing under {self.key!r} would overwrite `{slot}[{name!r}]`, which belongs "
                    f"to {whose}. Rename that, or decompose with another `key_added`."
                )


def _scvelos_entries(adata: AnnData, layers: list[str], spared: set[Entry]) -> list[Entry]:
    """List what scVelo has made of layers that change or go, since it would go on drawing that."""
    made = [entry for layer in layers for entry in made_from(adata, layer)]
    outdated = [entry for entry in made if entry not in spared and has(adata, *entry)]
    if outdated:
        listing = ", ".join(f"{slot}[{name!r}]" for slot, name in outdated)
        logger.warning("Removing what scVelo made of layers that are now outdated: %s.", listing)
    return outdated


def _categories(values: Any) -> list[Any]:
    return list(getattr(values.dtype, "categories", []))


def _commit(adata: AnnData, new: dict[Entry, Any], stale: list[Entry]) -> None:
    """Set and delete entries, and undo that on any error or interrupt."""
    before = {e: getattr(adata, e[0])[e[1]] for e in [*new, *stale] if has(adata, *e)}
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


def _assign(adata: AnnData, new: dict[Entry, Any], stale: list[Entry]) -> None:
    for (slot, name), value in new.items():
        getattr(adata, slot)[name] = value.array if isinstance(value, pd.Series) else value
    for slot, name in stale:
        if has(adata, slot, name):
            container = getattr(adata, slot)
            if slot in FRAMES and not isinstance(container, pd.DataFrame):
                container = container.ds  # A lazy frame deletes only through its xarray Dataset.
            del container[name]
