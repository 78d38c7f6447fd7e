"""Time dynamo's field and Hodge potential on saved arrays. It runs in dynamo's own environment."""

import sys
import time

import anndata
import dynamo
import numpy as np

if __name__ == "__main__":
    arrays, options = dict(np.load(sys.argv[1])), {"M": int(sys.argv[2])} if sys.argv[2:] else {}
    for rows in (slice(300), slice(None)):  # The first run takes the compiling.
        obsm = {key: values[rows] for key, values in arrays.items()}
        adata, start = (
            anndata.AnnData(np.zeros_like(obsm["X_umap"]), obsm=obsm),
            time.perf_counter(),
        )
        dynamo.vf.VectorField(adata, basis="umap", **options)
        dynamo.ext.ddhodge(adata, basis="umap")
    print(f"\n{time.perf_counter() - start}")
