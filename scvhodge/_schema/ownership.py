"""Telling which entries of an AnnData belong to a result, even if its record is lost."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._schema import keys
from scvhodge._schema.formats import PARTS, is_record, lost_parts
from scvhodge._types import COMPONENTS, FIELDS, REMAINDERS

#: A slot of an AnnData, such as "obs", and a name in it.
Entry: TypeAlias = tuple[str, str]
FRAMES = ("obs", "var")
#: A field that every decomposition writes to `obsm`, under a name that no other tool uses.
_TELLTALE = "curly_gradient"


def has(adata: AnnData, slot: str, name: str) -> bool:
    """Tell whether an entry exists."""
    return name in (getattr(adata, slot).columns if slot in FRAMES else getattr(adata, slot))


def listed_entries(record: Mapping[str, Any]) -> list[Entry]:
    """Return what a record says was written, or nothing if that list is not whole."""
    table = record.get("written", {})
    slots, names = (np.asarray(table.get(column, [])) for column in ("slot", "name"))
    if len(slots) != len(names):
        return []
    return list(zip(map(str, slots), map(str, names), strict=True))


def owners(adata: AnnData) -> dict[Entry, str]:
    """Return the key of the result that lists each entry."""
    records = {key: value for key, value in adata.uns.items() if is_record(value)}
    return {entry: key for key, record in records.items() for entry in listed_entries(record)}


def is_remnant(adata: AnnData, key: str) -> bool:
    """Tell whether `uns[key]` is what `anndata.concat` has left of some records."""
    value = adata.uns.get(key)
    if not isinstance(value, Mapping) or not set(value) <= PARTS:
        return False
    return "grid" in value or has(adata, "obs", keys.entry(key, "in_domain"))


def entries_of(adata: AnnData, key: str) -> list[Entry]:
    """List all that was written under a key, from its record or else by name."""
    record = adata.uns.get(key, {})
    listed = listed_entries(record)
    if is_record(record) and not lost_parts(record) and not _has_new_cells(adata, key):
        return listed
    taken = {entry for entry, owner in owners(adata).items() if owner != key}
    return list(dict.fromkeys([*listed, *(e for e in _by_name(adata, key) if e not in taken)]))


def own_arrays(adata: AnnData, slot: str) -> set[str]:
    """Return the names in a slot that any result has written."""
    mark = keys.entry("", _TELLTALE)
    prefixes = {str(name).partition(mark)[0] for name in adata.obsm if mark in str(name)}
    prefixes.add("hodge")
    entries = [*owners(adata), *(entry for key in prefixes for entry in _by_name(adata, key))]
    return {name for place, name in entries if place == slot}


def uncycled_entries(adata: AnnData, key: str) -> list[Entry]:
    """List a result's layers without its cycles, and their columns of genes."""
    listed = listed_entries(adata.uns.get(key, {}))
    return [entry for entry in listed if keys.is_uncycled(key, entry[1]) and has(adata, *entry)]


def source_entries(record: Mapping[str, Any]) -> list[Entry]:
    """List the entries that a decomposition was computed from."""
    named = {**record.get("params", {}), **record.get("source", {})}
    slots = {
        "obsm": ("points_key", "vectors_key"),
        "layers": ("velocity_layer", "expression_layer", "xkey"),
    }
    return [(slot, str(named[part])) for slot in slots for part in slots[slot] if part in named]


def _has_new_cells(adata: AnnData, key: str) -> bool:
    """Tell whether other cells were joined to a result's, and may have brought entries along."""
    column = keys.entry(key, "in_domain")
    sizes = adata.uns[key].get("pieces", {}).get("table", {}).get("n_cells")
    if sizes is None or not has(adata, "obs", column):
        return sizes is None
    inside = series(adata.obs[column])
    return bool(inside.isna().any() or inside.astype(bool).sum() > np.asarray(sizes).sum())


def _by_name(adata: AnnData, key: str) -> list[Entry]:
    """List the entries with our names, if there is any sign that a result had this key."""
    start = keys.on_basis(keys.entry(key, _TELLTALE), "")
    bases = [str(name).removeprefix(start) for name in adata.obsm if str(name).startswith(start)]
    has_layers = any(has(adata, "layers", keys.entry(key, name)) for name in COMPONENTS)
    has_domain = has(adata, "obs", keys.entry(key, "in_domain"))
    # Under the default key, a column of genes alone is sign enough. Under "marker" it is not.
    if not (bases or has_layers or has_domain or key == "hodge"):
        return []
    arrows = [keys.on_basis(name, basis) for name in (*FIELDS, "velocity") for basis in bases]
    names = {
        "obs": keys.COLUMNS if has_domain else (),
        # Under a velocity's own name, the column of genes is scVelo's.
        "var": () if key in adata.layers else keys.GENE_COLUMNS,
        "obsm": (*arrows, "fates", "places", keys.CYCLE_PLANE),
        "layers": (*FIELDS, *REMAINDERS),
    }
    entries = [(slot, keys.entry(key, name)) for slot in names for name in names[slot]]
    entries += [("layers", name) for name in adata.layers if keys.is_uncycled(key, str(name))]
    return [entry for entry in entries if has(adata, *entry)]
