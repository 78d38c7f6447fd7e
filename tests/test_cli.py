import anndata
import h5py
import numpy as np
import pytest
from exchange import save
from helpers import decompose, shares

from scvhodge._store import files
from scvhodge.cli import main


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch, simulation):
    monkeypatch.chdir(tmp_path)
    simulation.write_h5ad("in.h5ad")


def refusal(capsys, command):
    assert main(command.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_demo(tmp_path, capsys):
    assert main(["demo"]) == 0
    assert (tmp_path / "scvhodge-demo.png").read_bytes().startswith(b"\x89PNG")
    out, err = capsys.readouterr()
    assert "rotation" in out
    assert not err


@pytest.mark.parametrize(("source", "output"), [("in.h5ad", "out.zarr"), ("in.zarr", "out.h5ad")])
def test_run_passes_its_flags(simulation, tmp_path, source, output):
    save(simulation, tmp_path / "in.zarr")
    flags = "--basis layout --dims 1 0 --bandwidth 0.3 --coverage 0.95 --resolution 70 --xkey X"
    flags += " --method direct --key-added k --layers rotation --plot f.pdf --color clusters"
    assert main(f"run {source} -o {output} {flags}".split()) == 0
    written = files.read(tmp_path / output)
    options = {"bandwidth": 0.3, "coverage": 0.95, "resolution": 70, "method": "direct"}
    decompose(simulation, dims=[1, 0], xkey="X", layers=["rotation"], **options)
    np.testing.assert_allclose(shares(written, "k"), shares(simulation))
    np.testing.assert_allclose(written.layers["k_rotation"], simulation.layers["hodge_rotation"])
    assert (tmp_path / "f.pdf").exists()


@pytest.mark.parametrize("output", ["out.h5ad", "out.zarr"])
def test_overwriting_must_be_asked_for(tmp_path, capsys, output):
    assert main(f"run in.h5ad -o {output} --layers none".split()) == 0
    assert "--overwrite" in refusal(capsys, f"run in.h5ad -o {output}")
    assert "hodge_tangential_curl" not in files.read(tmp_path / output).layers
    assert main(f"run {output} -o {output} --overwrite".split()) == 0
    assert "hodge_tangential_curl" in files.read(tmp_path / output).layers


def test_a_failed_write_keeps_the_old_file(tmp_path, capsys, monkeypatch):
    def fails(self, path):
        path.write_text("half")
        raise OSError("No space left on device")

    before = (tmp_path / "in.h5ad").read_bytes()
    monkeypatch.setattr(anndata.AnnData, "write_h5ad", fails)
    assert "No space" in refusal(capsys, "run in.h5ad -o in.h5ad --overwrite")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_bad_files_get_one_line(tmp_path, capsys):
    (tmp_path / "cut.h5ad").write_bytes((tmp_path / "in.h5ad").read_bytes()[:100_000])
    (tmp_path / "text.h5ad").write_text("a,b\n")
    (tmp_path / "folder.zarr").mkdir()
    with h5py.File("other.h5ad", "w") as file:
        file["matrix"] = [1, 2]
    for name in ("none.h5ad", "cut.h5ad", "text.h5ad", "folder.zarr", "other.h5ad"):
        assert name in refusal(capsys, f"run {name} -o out.h5ad")
    for flags, message in {
        "-o out.h5ad --basis tsne": "no embedding 'tsne'",
        "-o out.h5ad --plot f.png --color nothing": "neither a gene",
        "-o out.txt": ".h5ad or .zarr",
        "-o nowhere/out.h5ad": "does not exist",
        "-o folder.zarr --overwrite": "not a zarr store",
    }.items():
        assert message in refusal(capsys, f"run in.h5ad {flags}")
    assert not (tmp_path / "out.h5ad").exists()
