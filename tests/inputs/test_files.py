"""Files from other tools: what is read, what is written back, and what a refusal says."""

import gzip
import os
import warnings

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from exchange import save

import scvhodge as svh
from scvhodge import _memory
from scvhodge._cli.repairs import repair
from scvhodge._inputs import files


def small():
    adata = anndata.AnnData(np.arange(16.0).reshape(4, 4))
    adata.raw = adata
    return adata


def written_back(adata, path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # anndata warns of repeated names.
        notes = repair(adata, zarr=files.is_store_name(path))
        save(adata, path)
        return files.read(path), notes


@pytest.mark.parametrize("name", ["out.h5ad", "out.zarr"])
def test_no_value_is_lost_under_a_name_that_cannot_be_written(tmp_path, name):
    adata, labels = small(), list("wxyz")
    names = ["_index", "index", "CD4/CD8", "..", "zarr.json", "a\\b", "é" * 200, "twice", "twice"]
    values = np.arange(4 * len(names)).reshape(4, -1)
    adata.obs = pd.DataFrame(values, index=adata.obs_names, columns=names)
    adata.var["_index"] = adata.raw.var["_index"] = labels
    adata.obsm["a/b"] = pd.DataFrame({"_index": labels}, index=adata.obs_names)
    adata.uns["tool"] = {
        "table": pd.DataFrame({"gene": list("aabb")}, index=pd.Index(list("aabb"), name="gene")),
        "null": h5py.Empty("f"),
        "bytes": b"text",
        "ragged": np.array([np.arange(2), np.arange(3)], dtype=object),
    }
    back, notes = written_back(adata, tmp_path / name)
    np.testing.assert_array_equal(back.obs, values)
    assert list(back.obs)[:3] == ["index_1", "index", "CD4_CD8"]
    for table in (back.var, back.raw.var, back.obsm["a_b"]):
        assert table["index"].tolist() == labels
    tool = back.uns["tool"]
    assert tool["table"]["gene"].tolist() == tool["table"].index.tolist() == list("aabb")
    assert (tool["null"].size, tool["bytes"], tool["ragged"]["1"].tolist()) == (
        0,
        "text",
        [0, 1, 2],
    )
    assert any("`raw.var['_index']`" in note for note in notes)


def test_an_ordinary_object_is_left_alone(pancreas):
    pancreas.var["symbol"] = pancreas.var_names
    pancreas.var.index.name = "symbol"
    assert repair(pancreas, zarr=True) == []


@pytest.mark.parametrize(
    ("groups", "advice"),
    [
        (["matrix", "row_attrs", "col_attrs"], "loom file.*read_loom"),
        (["mod", "obs", "var"], "MuData.*write_h5ad"),
        (["assays", "cell.names"], "h5Seurat.*Convert"),
    ],
)
def test_other_hdf5_files_are_known_by_their_contents(tmp_path, groups, advice):
    with h5py.File(tmp_path / "cells.h5ad", "w") as file:
        for name in groups:
            file.create_group(name)
    with pytest.raises(svh.InputError, match=advice):
        files.read(tmp_path / "cells.h5ad")


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("cells.RDS", gzip.compress(b"X\n\0\0\0\3"), "R object.*zellkonverter"),
        ("cells.h5ad", b"X\n\0\0\0\3", "R object"),
        ("cells.h5ad", gzip.compress(b"X\n\0\0\0\3"), "R object"),
        ("cells.h5ad.gz", gzip.compress(b"\x89HDF"), "Unpack"),
    ],
    ids=["rds", "plain rds renamed", "rds renamed", "gzip"],
)
def test_other_files_get_advice(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(svh.InputError, match=advice):
        files.read(tmp_path / name)


@pytest.mark.parametrize("name", ["cells.h5ad", "cells.zarr"])
def test_a_file_that_is_too_large_is_not_called_damaged(tmp_path, monkeypatch, name):
    save(anndata.AnnData(np.zeros((1024, 1024), "f8")), tmp_path / name)
    monkeypatch.setattr(_memory, "rooms", lambda: [_memory.Room(7 * _memory.MIB, "the job")])
    with pytest.raises(svh.InputError, match=r"about 8 MiB .* 7 MiB left by the job.*read_lazy"):
        files.read(tmp_path / name)


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (MemoryError(), "needs more memory"),
        (OSError("Can't read data (memory allocation failed for chunk)"), "needs more memory"),
        (PermissionError(), "permissions"),
        (BlockingIOError(), "locked"),
        (UnicodeDecodeError("utf-8", b"\xe9", 0, 1, "invalid"), "UTF-8"),
    ],
)
def test_an_intact_file_that_cannot_be_read(tmp_path, monkeypatch, error, cause):
    def fails(path):
        raise error

    save(small(), tmp_path / "cells.h5ad")
    monkeypatch.setattr(anndata, "read_h5ad", fails)
    with pytest.raises(svh.InputError, match=cause):
        files.read(tmp_path / "cells.h5ad")


@pytest.mark.skipif(os.name != "posix", reason="named pipes are POSIX's")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "cells.h5ad")
    with pytest.raises(svh.InputError, match="pipe"):
        files.read(tmp_path / "cells.h5ad")
