"""Whatever the paths and whatever goes wrong, the command loses no file and leaves none behind."""

import os
import shutil
import signal
import stat
import sys
import time
from pathlib import Path

import anndata
import h5py
import pytest
from exchange import save
from matplotlib import pyplot  # noqa: F401  (It may write its cache of fonts, so not on a full disk.)

import scvhodge as svh
from scvhodge._cli import child
from scvhodge._inputs import files
from scvhodge.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="links, modes and signals are POSIX's")
OUTPUTS = ["old.h5ad", "old.zarr"]


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    cells = svh.datasets.simulate(500)[:, :40].copy()
    for name in ("in.h5ad", "in.zarr"):
        save(cells, folder / name)
    for name in OUTPUTS:
        save(anndata.AnnData(cells.layers["Ms"][:5]), folder / name)
    (folder / "old.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    return folder


@pytest.fixture(autouse=True)
def _in_folder(template, tmp_path, monkeypatch):
    shutil.copytree(template, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def harmless(capsys, command, status=1):
    """Run a command that must fail with one line, and leave every file as it was."""
    before = everything()
    assert main(command.split()) == status
    assert everything() == before
    (line,) = capsys.readouterr().err.splitlines()
    return line


def replace(output, source="in.h5ad"):
    assert main(["run", source, "-o", output, "--overwrite", "--layers", "none"]) == 0
    assert not list(Path().rglob(".scvhodge*"))


def has_result(name):
    return "hodge" in files.read(Path(name)).uns


def test_only_an_anndata_or_a_figure_is_replaced(capsys):
    Path("notes.h5ad").write_text("mine")
    Path("notes.png").write_text("mine")
    Path("cut.h5ad").write_bytes(Path("in.h5ad").read_bytes()[:5000])
    Path("image.zarr").mkdir()
    Path("image.zarr/.zgroup").write_text('{"zarr_format": 2}')
    os.mkfifo("pipe.h5ad")
    shutil.copy("old.h5ad", "mu.h5ad")
    with h5py.File("mu.h5ad", "a") as file:
        file.create_group("mod")
    for name in ("notes.h5ad", "cut.h5ad", "image.zarr", "pipe.h5ad", "mu.h5ad"):
        assert "not an AnnData" in harmless(capsys, f"run in.h5ad -o {name} --overwrite")
    os.symlink("in.h5ad", "soft.png")
    os.link("in.h5ad", "hard.png")
    shutil.copytree("old.zarr", "store.png")
    for name in ("notes.png", "soft.png", "hard.png", "store.png"):
        for command in ("run in.h5ad -o new.h5ad --overwrite --plot", "demo -o"):
            assert "not a figure" in harmless(capsys, f"{command} {name}")


@pytest.mark.parametrize("name", ["notes.txt", "uns/notes.txt", "X/notes.txt", "obs/mine/0"])
def test_a_store_with_a_foreign_file_stays(capsys, name):
    Path("old.zarr", name).parent.mkdir(exist_ok=True)
    Path("old.zarr", name).write_text("mine")
    line = harmless(capsys, "run in.h5ad -o old.zarr --overwrite")
    assert f"holds '{name.removesuffix('/0')}'" in line


def test_an_h5ad_with_a_foreign_entry_stays(capsys):
    with h5py.File("old.h5ad", "a") as file:
        file["notes"] = [1, 2]
    assert "holds 'notes'" in harmless(capsys, "run in.h5ad -o old.h5ad --overwrite")


def test_paths_inside_one_another(capsys):
    shutil.copytree("in.zarr", "old.zarr/uns/cells")  # As anndata itself would store it.
    os.symlink("old.zarr", "alias.zarr")
    os.symlink("new.h5ad", "same.png")
    for command, message in {
        "old.zarr/uns/cells -o old.zarr": "holds the input",
        "old.zarr/uns/cells -o alias.zarr": "holds the input",
        "alias.zarr/uns/cells -o old.zarr": "holds the input",
        "in.zarr -o in.zarr/uns/new.zarr": "inside",
        "in.h5ad -o alias.zarr/new.h5ad": "inside",
        "in.zarr -o new.h5ad --plot in.zarr/f.png": "inside",
        "in.h5ad -o old.zarr --plot old.zarr/f.png": "inside",
        "in.h5ad -o new.h5ad --plot same.png": "leads to the input or the output",
    }.items():
        assert message in harmless(capsys, f"run {command} --overwrite")


@pytest.mark.usefixtures("few_entries")
def test_what_holds_nothing_is_no_obstacle():
    Path("empty.h5ad").touch()
    Path("old.zarr/.DS_Store").write_text("view")
    for name in ("empty.h5ad", "old.zarr", "n" * 250 + ".h5ad"):
        replace(name)
        assert has_result(name)


@pytest.mark.parametrize("name", [*OUTPUTS, "absent.h5ad"])
@pytest.mark.usefixtures("few_entries")
def test_a_symbolic_link_is_followed(name):
    link = Path("link").with_suffix(Path(name).suffix)
    link.symlink_to(name)
    replace(str(link))
    assert link.is_symlink()
    assert has_result(name)


def test_a_loop_of_links_is_refused(capsys):
    os.symlink("loop.h5ad", "loop.h5ad")
    assert "loop of" in harmless(capsys, "run in.h5ad -o loop.h5ad --overwrite")


def test_a_hard_link_keeps_the_old_data():
    os.link("in.h5ad", "twin.h5ad")
    replace("twin.h5ad")
    assert has_result("twin.h5ad")
    assert not has_result("in.h5ad")


@pytest.mark.usefixtures("few_entries")
def test_permissions_are_kept():
    def modes(*paths):
        return {(path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in paths}

    store = Path("old.zarr")
    for path in (Path("old.h5ad"), store, *store.rglob("*")):
        path.chmod(0o750 if path.is_dir() else 0o640)
    for name in OUTPUTS:
        replace(name)
    assert modes(Path("old.h5ad"), store, *store.rglob("*")) == {(True, 0o750), (False, 0o640)}
    replace("new.h5ad")
    Path("plain").touch()
    assert modes(Path("new.h5ad")) == modes(Path("plain"))


def test_a_file_that_appears_meanwhile_stays(capsys, monkeypatch):
    def write(adata, path, like):
        path.write_text("ours")
        Path("new.h5ad").write_text("theirs")

    monkeypatch.setattr(files, "write", write)
    assert main(["run", "in.h5ad", "-o", "new.h5ad"]) == 1
    assert Path("new.h5ad").read_text() == "theirs"


@pytest.mark.parametrize("can_fork", [True, False])
def test_a_writer_that_fails(capsys, monkeypatch, can_fork):
    def write(adata, path, like):
        path.write_text("half")
        raise RuntimeError("file write failed: errno = 28, error message = ...")

    monkeypatch.setattr(files, "write", write)
    if not can_fork:
        monkeypatch.setattr(child, "_fork", lambda: None)
    assert "the disk is full" in harmless(capsys, "run in.h5ad -o in.h5ad --overwrite")


@pytest.mark.parametrize(("name", "said"), [("SIGSEGV", "ended with Seg"), ("SIGKILL", "memory")])
def test_a_writer_that_crashes(capsys, monkeypatch, name, said):
    monkeypatch.setattr(files, "write", lambda *_, **__: signal.raise_signal(getattr(signal, name)))
    assert said in harmless(capsys, "run in.h5ad -o old.h5ad --overwrite")


@pytest.mark.usefixtures("few_entries")
def test_a_failed_move_restores_the_store(capsys, monkeypatch):
    def fails(self, target):
        raise OSError("The disk went away")

    monkeypatch.setattr(Path, "replace", fails)
    assert "went away" in harmless(capsys, "run in.h5ad -o old.zarr --overwrite")


@pytest.fixture(params=["SIGINT", "SIGTERM"])
def number(request):
    """Yield a signal that is heeded. A shell starts a job in the background with SIGINT ignored."""
    number = getattr(signal, request.param)
    previous = signal.signal(number, signal.default_int_handler)
    yield number
    signal.signal(number, previous)


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_signal_stops_the_writer_and_leaves_nothing(capsys, monkeypatch, output, number):
    command, whole = os.getpid(), files.write

    def write(adata, path, like):
        whole(anndata.AnnData(adata.X[:5]), path)
        os.kill(command, number)
        time.sleep(30)

    monkeypatch.setattr(files, "write", write)
    handler = signal.getsignal(number)
    assert "Interrupted" in harmless(capsys, f"run in.h5ad -o {output} --overwrite", 128 + number)
    assert signal.getsignal(number) is handler


@pytest.mark.parametrize(
    ("limit", "command"),
    [
        *((limit, "run in.h5ad -o old.h5ad --overwrite") for limit in (0, 3000, 100_000, 500_000)),
        *((limit, "run in.h5ad -o old.zarr --overwrite") for limit in (0, 5000)),
        (5000, "demo -o old.png"),
    ],
)
def test_a_disk_that_fills_up(capsys, monkeypatch, limit, command):
    import resource

    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # It would be cut off at the limit.
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, usual[1]))
    try:
        line = harmless(capsys, command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert "limit on a file's size" in line
