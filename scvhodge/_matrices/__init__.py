"""Cells x genes matrices of any kind, read in blocks: dense, sparse, on disk or in Dask."""
