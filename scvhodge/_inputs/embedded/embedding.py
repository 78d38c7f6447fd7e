"""Finding an embedding and its velocity, in whatever form they were stored."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs import dynamo
from scvhodge._inputs.alternatives import bare, drawable_embeddings, other_velocities, users_keys
from scvhodge._inputs.embedded.arrays import numeric_columns
from scvhodge._inputs.embedded.arrows import ArrowFinder, Arrows
from scvhodge._inputs.scvelo import has_graph
from scvhodge._inputs.velocity import velocity_layer_name
from scvhodge._report import logger, warn
from scvhodge._types import Bools, Floats

_DEFAULT_BASES = ("umap", "tsne", "pca")


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The chosen columns of an embedding, as float64, and where they came from."""

    basis: str
    points_key: str
    dims: tuple[int, ...]
    points: Floats

    def only(self, cells: Bools) -> Floats:
        """Return the points, with NaN for all but the marked cells."""
        return self.points if cells.all() else np.where(cells[:, None], self.points, np.nan)


def check_names(basis: object, vkey: object) -> None:
    """Refuse a `basis` or a `vkey` that is not a name."""
    if not isinstance(vkey, str) or not isinstance(basis, str | None):
        raise InputError(
            "`basis` and `vkey` are names, such as 'umap' and 'velocity'. Pass strings."
        )


def find_coordinates(adata: AnnData, basis: str | None, dims: Sequence[int] | None) -> Coordinates:
    """Find an embedding, by default the first of the usual ones that is there."""
    basis = _announced(adata, _any_basis(adata)) if basis is None else basis
    points_key = _points_key(adata, basis)
    if points_key is None:
        raise MissingKeyError(
            f"There is no embedding {basis!r} in `adata.obsm`, which has {_listing(adata)}. "
            "Pass one of those as `basis`, or compute it, for instance with `scanpy.tl.umap`."
        )
    chosen = _choose_dims(points_key, _width(adata, points_key), dims)
    points = numeric_columns(adata.obsm[points_key], chosen, f"obsm[{points_key!r}]")
    return Coordinates(bare(basis), points_key, chosen, points)


def find_embedding(
    adata: AnnData, basis: str | None, vkey: str, dims: Sequence[int] | None
) -> tuple[Coordinates, Arrows]:
    """Find the embedding and its velocity. Nothing is written."""
    basis = _announced(adata, _default_basis(adata, vkey)) if basis is None else basis
    found = find_coordinates(adata, basis, dims)
    name, points_key, chosen = found.basis, found.points_key, found.dims
    vectors_key = _vectors_key(adata, vkey, points_key, name)
    if vectors_key is not None:
        _width(adata, vectors_key)
    elif has_graph(adata, vkey):
        vectors_key = f"{vkey}_{name}"
    else:
        offer = ""
        if velocity_layer_name(adata, vkey):
            offer = ' Or pass `space="expression"`, which needs only the velocity layer.'
        raise MissingKeyError(
            f"There is no velocity for {name!r}: neither `obsm['{vkey}_{name}']` nor the graph "
            f"`uns['{vkey}_graph']`. Run `scvelo.tl.velocity` and `scvelo.tl.velocity_graph` "
            f"first, or pass the `vkey` that you used for them.{offer}"
            + other_velocities(adata, vkey)
        )
    return found, ArrowFinder(adata, vkey, name, points_key, vectors_key, chosen).find()


def _announced(adata: AnnData, basis: str) -> str:
    """Return a default basis, with a warning if it is a PCA and there are other embeddings."""
    if basis == "pca" and (
        others := [key for key in drawable_embeddings(adata) if bare(key).casefold() != "pca"]
    ):
        warn(
            f"The PCA was taken as the embedding, but `obsm` also has "
            f"{', '.join(map(repr, others))}. Pass the one that you plot as `basis`, or "
            '`basis="pca"` if you mean the PCA.'
        )
    return basis


def _listing(adata: AnnData) -> str:
    return ", ".join(map(repr, users_keys(adata))) or "nothing"


def _match(adata: AnnData, spellings: Sequence[str]) -> str | None:
    """Find a key by its exact spellings, and failing that in any case of letters."""
    folded = {spelling.casefold() for spelling in spellings}
    found = [key for key in adata.obsm if key in spellings]
    found = found or [key for key in adata.obsm if key.casefold() in folded]
    if any(not _same(adata.obsm[found[0]], adata.obsm[other]) for other in found[1:]):
        raise InputError(
            f"The keys {' and '.join(map(repr, found))} in `adata.obsm` match equally well and "
            "differ. Pass the whole key as `basis`, with its 'X_', or rename one of them."
        )
    return str(found[0]) if found else None


def _same(a: Any, b: Any) -> bool:
    return bool(a.shape == b.shape and np.array_equal(np.asarray(a), np.asarray(b), equal_nan=True))


def _points_key(adata: AnnData, basis: str) -> str | None:
    if basis != bare(basis) and basis in adata.obsm:
        return basis
    return _match(adata, [f"X_{bare(basis)}", bare(basis)])


def _vectors_key(adata: AnnData, vkey: str, points_key: str, name: str) -> str | None:
    for prefix in (vkey, dynamo.arrows_prefix(adata, vkey)):
        for suffixes in ([bare(points_key)], [name, points_key]):
            if key := _match(adata, [f"{prefix}_{suffix}" for suffix in suffixes]):
                return key
    return None


def _any_basis(adata: AnnData) -> str:
    """Take the first of the usual embeddings, or else the only other one."""
    if usual := [name for name in _DEFAULT_BASES if _points_key(adata, name)]:
        return usual[0]
    others = [key for key in users_keys(adata) if bare(key) != key]
    others = others if len(others) == 1 else drawable_embeddings(adata)
    if len(others) == 1:
        return others[0]
    raise MissingKeyError(
        f"Found no umap, tsne or pca embedding; `obsm` has {_listing(adata)}. "
        "Pass one of those as `basis`, or compute one, for instance with `scanpy.tl.umap`."
    )


def _default_basis(adata: AnnData, vkey: str) -> str:
    """Prefer a usual embedding that has a velocity, then one that can be given a velocity."""
    usual = []
    for name in _DEFAULT_BASES:
        if key := _points_key(adata, name):
            if _vectors_key(adata, vkey, key, name):
                return name
            usual.append(name)
    others = [key for key in users_keys(adata) if _vectors_key(adata, vkey, key, bare(key))]
    # Nearly every data set has a PCA, so its mere presence does not outrank the user's own choice.
    if len(others) == 1 and not (set(usual) - {"pca"} and has_graph(adata, vkey)):
        return others[0]
    if usual and (not others or has_graph(adata, vkey)):
        return usual[0]
    if not others and velocity_layer_name(adata, vkey):
        return _any_basis(adata)
    raise MissingKeyError(
        f"Found no umap, tsne or pca embedding with a velocity; `obsm` has {_listing(adata)}. "
        "Pass one of those as `basis`, or compute one, for instance with `scanpy.tl.umap`."
        + other_velocities(adata, vkey)
    )


def _width(adata: AnnData, key: str) -> int:
    shape = adata.obsm[key].shape
    if len(shape) != 2 or shape[1] < 2:
        has = "one column" if len(shape) == 1 or shape[1:] == (1,) else f"shape {shape}"
        raise InputError(
            f"`obsm[{key!r}]` has {has}, but a decomposition needs 2 or 3 columns. "
            "Compute it again with that many, or choose another `basis`."
        )
    return int(shape[1])


def _choose_dims(key: str, width: int, dims: Sequence[int] | None) -> tuple[int, ...]:
    if dims is not None:
        chosen = tuple(dims) if np.iterable(dims) else ()
        valid = all(isinstance(i, Integral) and 0 <= int(i) < width for i in chosen)
        if not (valid and len(chosen) in (2, 3) and len(set(chosen)) == len(chosen)):
            raise InputError(
                f"`dims` is {dims!r}. Pass 2 or 3 different columns of `obsm[{key!r}]`, "
                f"from 0 to {width - 1}."
            )
        return tuple(int(i) for i in chosen)
    # The first column of a diffusion map is the stationary state, not a coordinate.
    usable = range(int("diffmap" in key.casefold() and width > 2), width)
    chosen = tuple(usable if len(usable) <= 3 else usable[:2])
    if len(chosen) < width:
        logger.info(
            "Using columns %s of the %d in obsm[%r]; `dims` picks others.", chosen, width, key
        )
    return chosen
