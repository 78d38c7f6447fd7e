"""Run dynamo on the counts in an h5ad file, and save its results. It runs in dynamo's Python."""

import sys

import anndata
import dynamo
from scipy import sparse

if __name__ == "__main__":
    source, folder = sys.argv[1:]
    for kind in ("splicing", "labelling"):
        counts = anndata.read_h5ad(source)
        spliced, unspliced = (sparse.csr_matrix(counts.layers[k]) for k in ("spliced", "unspliced"))
        layers, options = {"spliced": spliced, "unspliced": unspliced}, {}
        if kind == "labelling":
            layers = {"total": spliced + unspliced, "new": unspliced}
            options = {"tkey": "time", "experiment_type": "one-shot"}
        obs, first = counts.obs.assign(time=1.0), next(iter(layers.values()))
        adata = anndata.AnnData(first.copy(), obs=obs, var=counts.var, layers=layers)
        steps = dynamo.pp.Preprocessor()
        steps.config_monocle_recipe(adata, n_top_genes=120)
        steps.filter_cells_by_outliers_kwargs.update(min_expr_genes_s=5, min_expr_genes_u=5)
        steps.preprocess_adata_monocle(adata, **options)
        dynamo.tl.dynamics(adata, model="deterministic", one_shot_method="sci_fate", cores=1)
        adata.obsm["X_umap"] = counts.obsm["X_layout"]
        dynamo.tl.neighbors(adata)
        dynamo.tl.cell_velocities(adata, basis="umap")
        # Much of dynamo's `uns` and `var` cannot be stored.
        adata.uns = {"dynamics": {"NTR_vel": adata.uns["dynamics"]["NTR_vel"]}}
        adata.var = adata.var.select_dtypes(exclude=object)
        adata.write_h5ad(f"{folder}/{kind}.h5ad")
