import io
import json
import re
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from exchange import save
from helpers import decompose, shares
from matplotlib import pyplot as plt
from scipy import sparse

import scvhodge as svh
from scvhodge._cli.arguments import parse
from scvhodge._inputs import files
from scvhodge.cli import main


@pytest.fixture
def simulation(small):
    return small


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


@pytest.mark.parametrize("name", ["mine.png", "mine.pdf", "mine.svg"])
def test_demo_replaces_an_earlier_figure(tmp_path, monkeypatch, name):
    small = svh.datasets.simulate(300)
    monkeypatch.setattr(svh.datasets, "simulate", small.copy)
    monkeypatch.setattr(svh.pl, "decomposition", lambda *_, **__: [plt.figure().add_subplot()])
    plt.figure().savefig(name)
    mine = (tmp_path / name).read_bytes()
    assert main(["demo", "-o", name]) == 0
    assert (tmp_path / name).read_bytes() != mine


@pytest.mark.parametrize(("source", "output"), [("in.h5ad", "out.zarr"), ("in.zarr", "out.h5ad")])
def test_run_passes_its_flags(simulation, tmp_path, source, output):
    save(simulation, tmp_path / source)
    flags = "--basis layout --dims 1 0 --bandwidth 0.3 --coverage 0.95 --resolution 70 --xkey X"
    flags += " --method direct --key-added k --layers rotation --plot f.pdf --color clusters"
    assert main(f"run {source} -o {output} {flags}".split()) == 0
    written = files.read(tmp_path / output)
    options = {"bandwidth": 0.3, "coverage": 0.95, "resolution": 70, "method": "direct"}
    decompose(simulation, dims=[1, 0], xkey="X", layers=["rotation"], **options)
    np.testing.assert_allclose(shares(written, "k"), shares(simulation))
    np.testing.assert_allclose(written.layers["k_rotation"], simulation.layers["hodge_rotation"])
    assert (tmp_path / "f.pdf").exists()


def test_run_in_expression_space(simulation, tmp_path, capsys):
    simulation.var["chosen"] = np.arange(simulation.n_vars) % 3 > 0
    del simulation.obsm["velocity_layout"]
    simulation.write_h5ad("in.h5ad")
    flags = "--space expression --mask-var chosen --transform none --layers acyclic residual"
    assert main(f"run in.h5ad -o out.h5ad {flags}".split()) == 0
    written, names = files.read(tmp_path / "out.h5ad"), ["acyclic", "residual"]
    decompose(simulation, space="expression", mask_var="chosen", transform="none", layers=names)
    np.testing.assert_allclose(shares(written), shares(simulation))
    for name in ("hodge_acyclic", "hodge_residual"):
        np.testing.assert_allclose(written.layers[name], simulation.layers[name], atol=1e-6)
    captured = simulation.uns["hodge"]["captured"]
    assert f"captured by the embedding: {captured:.1%}" in capsys.readouterr().out


@pytest.mark.parametrize("output", ["out.h5ad", "out.zarr"])
def test_overwriting_must_be_asked_for(tmp_path, capsys, output):
    assert main(f"run in.h5ad -o {output} --layers none".split()) == 0
    assert "--overwrite" in refusal(capsys, f"run in.h5ad -o {output}")
    assert "hodge_tangential_curl" not in files.read(tmp_path / output).layers
    assert main(f"run {output} -o {output} --overwrite".split()) == 0
    assert "hodge_tangential_curl" in files.read(tmp_path / output).layers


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
        "-o out.h5ad --key-added caf\udce9": "cannot be stored",
        "-o out.txt": ".h5ad or .zarr",
        "-o nowhere/out.h5ad": "does not exist",
        "-o folder.zarr --overwrite": "not a zarr store",
    }.items():
        assert message in refusal(capsys, f"run in.h5ad {flags}")
    assert not (tmp_path / "out.h5ad").exists()


def test_a_plot_that_fails_does_not_cost_the_result(tmp_path, capsys, monkeypatch):
    line = refusal(capsys, "run in.h5ad -o a.h5ad --plot f.png --color nothing")
    assert "a.h5ad was written" in line
    assert "neither a gene" in line
    monkeypatch.setattr(svh.pl, "decomposition", lambda *_, **__: 1 / 0)
    assert "b.h5ad was written" in refusal(capsys, "run in.h5ad -o b.h5ad --plot f.png")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5ad", "b.h5ad", "in.h5ad"]
    assert "hodge" in files.read(tmp_path / "a.h5ad").uns


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names themselves")
def test_names_that_cannot_be_encoded(tmp_path, monkeypatch, request):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    assert main(["run", "in.h5ad", "-o", "β\udce9.h5ad"]) == 0
    request.getfixturevalue("few_entries")
    assert rb"Wrote \u03b2\udce9.h5ad." in sys.stdout.buffer.getvalue()
    assert main(["run", "β\udce9.h5ad", "-o", "β\udce9.zarr", "--layers", "none"]) == 0
    assert "hodge" in files.read(tmp_path / "β\udce9.zarr").uns
    assert main(["run", "\udce9.h5ad", "-o", "out.h5ad"]) == 1
    assert rb"\udce9.h5ad does not exist" in sys.stderr.buffer.getvalue()


def test_a_seurat_file_is_written_back_with_a_warning(tmp_path, capsys):
    with h5py.File("in.h5ad", "a") as file:
        file["var"].copy("_index", "features")
        file["var"].attrs.update({"_index": "features", "column-order": ["_index"]})
    assert main(["run", "in.h5ad", "-o", "out.h5ad"]) == 0
    assert "warning: `var['_index']` is written as 'index'" in capsys.readouterr().err
    written = files.read(tmp_path / "out.h5ad")
    assert written.var["index"].tolist() == written.var_names.tolist()


def test_running_out_of_memory_names_the_limit(capsys, monkeypatch):
    monkeypatch.setattr(svh.tl, "decompose", lambda *_, **__: np.empty(2**59))
    assert re.search("more memory than the .* left by", refusal(capsys, "run in.h5ad -o out.h5ad"))


@pytest.mark.parametrize("command", ["run in.h5ad -o out.h5ad", "demo"])
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_released_abbreviations_mean_the_same(command, release):
    surface = json.loads((Path(__file__).parents[1] / f"data/surface-{release}.json").read_text())
    released = surface["flags"][f"scvhodge {command.split()[0]}"]
    values = {"--method": ["direct"], "--force": [], "--overwrite": [], "--verbose": []}
    values["--space"] = ["expression"]
    for flag in set(released) - {"--help"}:
        value = values.get(flag, ["7"])
        for short in (flag[:length] for length in range(3, len(flag))):
            if sum(other.startswith(short) for other in released) == 1:
                expected = parse([*command.split(), flag, *value])
                assert parse([*command.split(), short, *value]) == expected


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [2, 3])
def test_a_store_keeps_its_zarr_version(simulation, tmp_path, request, version):
    with files.zarr_version(version):
        files.write(simulation[:400].copy(), tmp_path / "in.zarr")
    for output in ("out.zarr", "in.zarr"):
        assert main(f"run in.zarr -o {output} --overwrite --layers none".split()) == 0
        assert (tmp_path / output / "zarr.json").exists() == (version == 3)
        request.getfixturevalue("few_entries")  # One whole result in this version is enough.


@pytest.mark.parametrize(("kind", "level"), [(None, None), ("gzip", 2), ("lzf", None)])
def test_a_file_keeps_its_compression(simulation, kind, level):
    simulation.write_h5ad("in.h5ad", compression=kind, compression_opts=level)
    assert main(["run", "in.h5ad", "-o", "out.h5ad", "--layers", "rotation"]) == 0
    with h5py.File("out.h5ad") as file:
        for array in (file["X"], file["layers/hodge_rotation"]):
            assert (array.compression, array.compression_opts) == (kind, level)


def test_batches_and_neighbours_have_flags(simulation, tmp_path):
    simulation.obs["run"] = np.arange(simulation.n_obs) % 2
    simulation.obsp["mine_connectivities"] = sparse.eye(simulation.n_obs, format="csr")
    simulation.write_h5ad("in.h5ad")
    flags = "--batch-key run --neighbors-key mine --layers none"
    assert main(f"run in.h5ad -o out.h5ad {flags}".split()) == 0
    params = files.read(tmp_path / "out.h5ad").uns["hodge"]["params"]
    assert (params["batch_key"], params["neighbors_key"]) == ("run", "mine")


def test_cycles_are_found_on_request(tmp_path, capsys):
    flags = "--cycles --key-added k --layers none"
    assert main(f"run in.h5ad -o out.h5ad {flags}".split()) == 0
    assert "Cycles found: 1\n" in capsys.readouterr().out
    obs = files.read(tmp_path / "out.h5ad").obs
    assert obs["k_phase"][obs["clusters"] == "Cycling"].notna().mean() > 0.9
