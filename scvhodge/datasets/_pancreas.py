"""The pancreas data of Bastidas-Ponce et al."""

from os import PathLike
from pathlib import Path

from anndata import AnnData

from scvhodge import _imports
from scvhodge._errors import InputError
from scvhodge._inputs import files


def pancreas(path: str | PathLike[str] | None = None) -> AnnData:
    """Load pancreatic endocrinogenesis (Bastidas-Ponce et al., 2019), ready to decompose.

    If the data has no embedded velocity yet, scanpy and scVelo compute one from the counts, in
    deterministic mode on up to 2,000 variable genes. Two settings are not scVelo's defaults:
    ``min_r2=0.3`` and ``sqrt_transform=True`` were picked so that the arrows on the UMAP close the
    ductal cycle. :func:`scvhodge.tl.cycles` needs neither, since it finds that cycle in the genes.
    The first tutorial prepares the same cells with the defaults.

    Parameters
    ----------
    path
        A local h5ad file or zarr store, with ``obsm["X_umap"]`` and either its velocity or the
        layers ``spliced`` and ``unspliced``. By default scVelo downloads the data, or reads its
        earlier download from ``data/Pancreas``.

    Returns
    -------
    AnnData
        3,696 cells with ``obs["clusters"]``, ``obsm["X_umap"]`` and ``obsm["velocity_umap"]``.

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.datasets.pancreas()  # doctest: +SKIP
    >>> svh.tl.decompose(adata, space="expression")  # doctest: +SKIP
    """
    adata = _download() if path is None else files.read(Path(path))
    if "velocity_umap" not in adata.obsm:
        if "X_umap" not in adata.obsm or not {"spliced", "unspliced"} <= set(adata.layers):
            raise InputError(
                f"{path} has neither `obsm['velocity_umap']` nor `obsm['X_umap']` with the layers "
                "`spliced` and `unspliced`. Pass the pancreas file that scVelo downloads."
            )
        _add_velocity(adata)
    return adata


def _download() -> AnnData:
    try:
        return _imports.load("scvelo").datasets.pancreas()
    except OSError as error:
        raise InputError(
            f"The pancreas could not be downloaded ({error}). Pass a local copy as `path`, "
            "or work offline with `scvhodge.datasets.simulate`."
        ) from error


def _add_velocity(adata: AnnData) -> None:
    scanpy = _imports.load("scanpy")
    with _imports.quiet_scvelo() as scvelo:
        scvelo.pp.filter_and_normalize(adata, min_shared_counts=20)
        scanpy.pp.log1p(adata)
        if adata.n_vars > 2000:
            scanpy.pp.highly_variable_genes(adata, n_top_genes=2000, subset=True)
        scanpy.pp.pca(adata, n_comps=30)
        # The defaults can spend minutes compiling. These find the exact neighbours without that.
        scanpy.pp.neighbors(adata, n_neighbors=30, method="gauss", transformer="sklearn")
        scvelo.pp.moments(adata, n_pcs=None, n_neighbors=None)
        # The default, stochastic mode fails on NumPy 2.4 and later.
        scvelo.tl.velocity(adata, mode="deterministic", min_r2=0.3)
        scvelo.tl.velocity_graph(adata, sqrt_transform=True, n_jobs=1, show_progress_bar=False)
        scvelo.tl.velocity_embedding(adata, basis="umap", autoscale=False)
