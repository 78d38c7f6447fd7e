import anndata
import pytest

from scvhodge._inputs import files


@pytest.fixture
def few_entries(monkeypatch):
    """Write only `X` and a stub of the result. A store takes its time by the entry, not by size."""
    write = files.write

    def write_few(adata, path, like=()):
        stubs = {key: {"format": record["format"]} for key, record in adata.uns.items()}
        write(anndata.AnnData(adata.X, uns=stubs), path, like)

    monkeypatch.setattr(files, "write", write_few)
