"""The command line: `scvhodge run` and `scvhodge demo`."""

import argparse
import logging
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import scvhodge as svh
from scvhodge import _imports
from scvhodge._report import logger
from scvhodge._types import METHODS

if TYPE_CHECKING:
    from anndata import AnnData

_FIGURES = (".png", ".pdf", ".svg")
_LAYER_WORDS: dict[str, Any] = {
    "auto": "auto",
    "true": True,
    "all": True,
    "false": False,
    "none": False,
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A refusal is one line on standard error."""
    options = vars(_parser().parse_args(arguments))
    handler, level = logging.StreamHandler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if options.pop("verbose") else logging.WARNING)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", svh.HodgeWarning)
            options.pop("command")(**options)
    except (svh.HodgeError, OSError, MemoryError) as error:
        _say("error", str(error) or "There is not enough memory.")
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    for warning in caught:
        _say("warning", str(warning.message))
    return 0


def _say(kind: str, message: str) -> None:
    print(f"scvhodge: {kind}: {' '.join(message.split())}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scvhodge", description=svh.__doc__)
    parser.add_argument("--version", action="version", version=f"scvhodge {svh.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{run,demo}")

    run = commands.add_parser("run", help="decompose the velocity in a file")
    run.set_defaults(command=_run)
    run.add_argument("source", type=Path, metavar="IN", help="an h5ad file or a zarr store")
    run.add_argument("-o", "--output", type=Path, required=True, help="ends in .h5ad or .zarr")
    run.add_argument("--overwrite", "--force", action="store_true", help="replace existing outputs")
    run.add_argument("--plot", type=Path, help="also draw the components, to .png, .pdf or .svg")
    run.add_argument("--color", help="the column of obs, or the gene, that colours the plot")
    group = run.add_argument_group("options of tl.decompose", argument_default=argparse.SUPPRESS)
    group.add_argument("--basis", help="the embedding (default: umap, tsne or pca)")
    group.add_argument("--vkey", help="the name of the velocity (default: velocity)")
    group.add_argument("--dims", type=int, nargs="+", help="two or three columns, from 0")
    group.add_argument("--mask-obs", help="a boolean column of obs: the cells to use")
    group.add_argument("--bandwidth", type=float, help="the smoothing, in embedding units")
    group.add_argument("--coverage", type=float, help="the least share of cells inside (0.99)")
    group.add_argument("--resolution", type=int, help="grid vertices on the longest side")
    group.add_argument("--layers", nargs="+", help="auto (default), all, none, or names")
    group.add_argument("--xkey", help="the expression (default: Ms, M_s, spliced or X)")
    group.add_argument("--method", choices=METHODS, help="default: galerkin")
    group.add_argument("--key-added", help="the prefix of all results (default: hodge)")

    demo = commands.add_parser("demo", help="decompose a simulation offline, and draw it")
    demo.set_defaults(command=_demo)
    demo.add_argument(
        "-o", "--output", "--plot", type=Path, default="scvhodge-demo.png", help="the figure"
    )
    for command in (run, demo):
        command.add_argument("-v", "--verbose", action="store_true", help="log each choice made")
    return parser


def _run(
    source: Path,
    output: Path,
    overwrite: bool,
    plot: Path | None,
    color: str | None,
    **options: Any,
) -> None:
    from scvhodge._store import files

    files.check_output(output, overwrite=overwrite)
    if plot is not None:
        files.check_output(plot, overwrite=overwrite, suffixes=_FIGURES)
    if len(options.get("layers", ())) == 1:
        options["layers"] = _LAYER_WORDS.get(options["layers"][0].lower(), options["layers"])
    adata, key = files.read(source), options.get("key_added", "hodge")
    svh.tl.decompose(adata, **options)
    with files.atomic(output) as path:
        files.write(adata, path)
        if plot is not None:
            _draw(adata, plot, color, key)
    _summarize(adata, key, [output] if plot is None else [output, plot])


def _demo(output: Path) -> None:
    from scvhodge._store import files

    files.check_output(output, overwrite=True, suffixes=_FIGURES)
    adata = svh.datasets.simulate()
    svh.tl.decompose(adata)
    _draw(adata, output, "clusters", "hodge")
    _summarize(adata, "hodge", [output])


def _draw(adata: "AnnData", target: Path, color: str | None, key: str) -> None:
    from scvhodge._store import files

    axes: Any = svh.pl.decomposition(adata, color=color, key=key, show=False)
    try:
        with files.atomic(target) as path:
            axes[0].figure.savefig(path, dpi=200)
    finally:
        _imports.load("matplotlib.pyplot").close(axes[0].figure)


def _summarize(adata: "AnnData", key: str, written: list[Path]) -> None:
    inside = svh.get.pieces(adata, key=key)["n_cells"].sum()
    print(f"{inside:,} of {adata.n_obs:,} cells. Shares of energy:")
    for name, share in svh.get.energy(adata, key=key).iloc[0].items():
        print(f"  {name:<20}{share:7.1%}")
    print(f"Wrote {' and '.join(map(str, written))}.")
