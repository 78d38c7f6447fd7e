"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import scvhodge as svh
from scvhodge._types import METHODS, SPACES

#: The demo's figure, unless another is named.
_FIGURE = Path("scvhodge-demo.png")
_LAYER_WORDS = {"auto": "auto", "true": True, "all": True, "false": False, "none": False}


def parse(arguments: Sequence[str] | None) -> dict[str, Any]:
    """Return the command's name under ``command``, and its options as Python takes them."""
    options = vars(_parser().parse_args(arguments))
    if len(options.get("layers", ())) == 1:
        options["layers"] = _LAYER_WORDS.get(options["layers"][0].lower(), options["layers"])
    return options


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scvhodge", description=svh.__doc__)
    parser.add_argument("--version", action="version", version=f"scvhodge {svh.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{run,demo}")
    run = commands.add_parser("run", help="decompose the velocity in a file")
    demo = commands.add_parser("demo", help="decompose a simulation offline, and draw it")
    _add_run_flags(run)
    demo.add_argument("-o", "--output", "--plot", type=Path, default=_FIGURE, help="the figure")
    for name, command in (("run", run), ("demo", demo)):
        command.set_defaults(command=name)
        command.add_argument("-v", "--verbose", action="store_true", help="log each choice made")
    return parser


def _add_run_flags(run: argparse.ArgumentParser) -> None:
    run.add_argument("source", type=Path, metavar="IN", help="an h5ad file or a zarr store")
    run.add_argument("-o", "--output", type=Path, required=True, help="ends in .h5ad or .zarr")
    run.add_argument(
        "--overwrite", "--force", action="store_true", help="replace an existing AnnData or figure"
    )
    run.add_argument("--plot", type=Path, help="also draw the components, to .png, .pdf or .svg")
    run.add_argument("--color", help="the column of obs, or the gene, that colours the plot")
    run.add_argument("--cycles", action="store_true", help="also find cycles and stages")
    group = run.add_argument_group("options of tl.decompose", argument_default=argparse.SUPPRESS)
    group.add_argument("--space", choices=SPACES, help="where lengths are measured (embedding)")
    group.add_argument("--basis", help="the embedding (default: umap, tsne or pca)")
    group.add_argument("--vkey", help="the name of the velocity (default: velocity)")
    group.add_argument("--dims", type=int, nargs="+", help="two or three columns, from 0")
    group.add_argument("--mask-obs", help="a boolean column of obs: the cells to use")
    # argparse took these for `--mask-obs` before another flag began with the same letters.
    group.add_argument(
        "--ma", "--mas", "--mask", "--mask-", dest="mask_obs", help=argparse.SUPPRESS
    )
    group.add_argument("--mask-var", help="a boolean column of var: the genes to use")
    group.add_argument("--transform", help="the scale of expression: auto (default), sqrt or none")
    group.add_argument("--bandwidth", type=float, help="the smoothing, in embedding units")
    group.add_argument("--coverage", type=float, help="the least share of cells inside (0.99)")
    group.add_argument("--resolution", type=int, help="grid vertices on the longest side")
    group.add_argument(
        "--layers",
        nargs="+",
        help="auto (default), all, none, or names such as rotation, acyclic and residual",
    )
    group.add_argument("--xkey", help="the expression (default: Ms, M_s, spliced or X)")
    group.add_argument("--batch-key", help="the column of obs with batches to correct for")
    group.add_argument("--neighbors-key", help="the key of the neighbour graph, as in scanpy")
    group.add_argument("--method", choices=METHODS, help="default: galerkin")
    group.add_argument("--key-added", help="the prefix of all results (default: hodge)")
