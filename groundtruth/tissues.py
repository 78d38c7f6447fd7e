"""Simulated tissues from counts through scVelo's own steps.

The generator, `tissue.py`, lies beside the folder of real data and was written apart from the
package. `SCVHODGE_CACHE` may name a folder that keeps prepared tissues between runs.
"""

import importlib.util
import os
import warnings
from functools import cache
from pathlib import Path

import anndata

from scvhodge import _imports


def generator_path():
    """Return where the generator is, or None if it is not to be had."""
    folder = os.environ.get("SCVHODGE_DATA")
    path = Path(folder or ".").resolve().with_name("tissue.py")
    return path if folder and path.exists() else None


@cache
def generator():
    """Return the generator's module, with `tissue` and `prepared`."""
    if (path := generator_path()) is None:
        raise FileNotFoundError("`tissue.py` is not beside the folder that SCVHODGE_DATA names.")
    spec = importlib.util.spec_from_file_location("tissue", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def through_scvelo(counts, basis="umap", **options):
    """Filter, normalize and embed counts, and estimate their velocity.

    The basis "pca" adds no other embedding, which saves most of the time.
    """
    if basis == "pca" and "X_umap" not in counts.obsm:
        counts = counts.copy()
        counts.obsm["X_umap"] = counts.layers["spliced"][:, :2]  # So that none is computed.
        adata = through_scvelo(counts, "umap", **options)
        del adata.obsm["X_umap"]
        return adata
    with _imports.quiet_scvelo():
        return generator().prepared(counts, basis, **options)


def prepared_tissue(seed, basis="umap", **settings):
    """Return the generator's tissue with these settings, ready to decompose."""
    words = [str(seed), basis, *(f"{name}={value}" for name, value in sorted(settings.items()))]
    folder = os.environ.get("SCVHODGE_CACHE")
    path = Path(folder or ".", f"tissue_{'_'.join(words)}.h5ad")
    if folder and path.exists():
        return anndata.read_h5ad(path)
    adata = through_scvelo(generator().tissue(seed, **settings), basis)
    if folder:
        unfinished = path.with_suffix(f".{os.getpid()}.h5ad")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            adata.write_h5ad(unfinished)
        unfinished.replace(path)
    return adata
