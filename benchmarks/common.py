"""What the commands share: the real data, and writing into the manual."""

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import anndata
import matplotlib as mpl
from matplotlib import pyplot as plt

import scvhodge as svh

DOCS = Path(__file__).parents[1] / "docs"

mpl.use("agg")
warnings.simplefilter("ignore", svh.HodgeWarning)


def data_file(name: str) -> Path:
    """Return a file of real data, or stop with the reason."""
    if not os.environ.get("SCVHODGE_DATA"):
        sys.exit("Set SCVHODGE_DATA to the folder with the real data; see docs/contributing.md.")
    return Path(os.environ["SCVHODGE_DATA"]) / name


def real(name: str) -> anndata.AnnData:
    """Read one of the real data sets."""
    return anndata.read_h5ad(data_file(f"{name}.h5ad"))


def write_table(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, and store it for the manual to include."""
    lines = [header, ["---"] * len(header), *rows]
    text = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    (DOCS / "tables" / f"{name}.md").write_text(text, encoding="utf-8")
    print(f"{name}\n{text}", flush=True)


def write_figure(name: str, dpi: int = 110) -> None:
    """Store the current figure for the manual."""
    plt.savefig(DOCS / "figures" / f"{name}.png", dpi=dpi)
    plt.close("all")


def run(sections: dict) -> None:
    """Run the sections named on the command line, or all."""
    if unknown := set(sys.argv[1:]) - set(sections):
        sys.exit(f"Unknown sections {sorted(unknown)}. There are: {', '.join(sections)}.")
    for name in sys.argv[1:] or sections:
        sections[name]()
