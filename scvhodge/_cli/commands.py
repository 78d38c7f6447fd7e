"""What `run` and `demo` do."""

import io
from pathlib import Path
from typing import Any

from anndata import AnnData

import scvhodge as svh
from scvhodge import _imports
from scvhodge._cli import console
from scvhodge._cli.repairs import allowed_name
from scvhodge._cli.saving import save_data, save_figure
from scvhodge._cli.targets import DataTarget, FigureTarget, real
from scvhodge._errors import HodgeError, InputError
from scvhodge._inputs import files


class FigureError(HodgeError):
    """The figure failed after the result was saved."""


def run(
    source: Path,
    output: Path,
    overwrite: bool,
    plot: Path | None,
    color: str | None,
    cycles: bool,
    **options: Any,
) -> None:
    """Decompose the velocity in a file, save the result, and then draw it."""
    data = DataTarget(output, overwrite=overwrite)
    data.keep_apart_from(source, "input")
    figure = None if plot is None else FigureTarget(plot, overwrite=overwrite)
    if figure is not None:
        figure.keep_apart_from(source, "input")
        figure.keep_apart_from(output, "output")
        if figure.place in (real(source), data.place):
            raise InputError(f"{plot} leads to the input or the output. Choose another name.")
    key = options.get("key_added", "hodge")
    if (allowed := allowed_name(key, zarr=files.is_store_name(output))) != key:
        raise InputError(f"The key {key!r} cannot be stored. Use a name such as {allowed!r}.")

    adata = files.read(source)
    svh.tl.decompose(adata, **options)
    summary = _summary(adata, key)
    if cycles:
        svh.tl.cycles(adata, key=key)
        summary += _cycle_summary(adata, key)
    save_data(adata, data, source)
    if figure is not None:
        try:
            _draw(adata, figure, color, key)
        except Exception as error:  # Whatever it was, the user must learn that the result is safe.
            _show(summary, output)
            reason = files.describe(error)
            raise FigureError(f"{output} was written, but the figure failed: {reason}") from error
    _show(summary, output, plot)


def demo(output: Path) -> None:
    """Decompose a simulation and draw it. An earlier figure is replaced, and nothing else is."""
    figure = FigureTarget(output, overwrite=True)
    adata = svh.datasets.simulate()
    svh.tl.decompose(adata)
    _draw(adata, figure, "clusters", "hodge")
    _show(_summary(adata, "hodge"), output)


def _draw(adata: AnnData, target: FigureTarget, color: str | None, key: str) -> None:
    axes: Any = svh.pl.decomposition(adata, color=color, key=key, show=False)
    content = io.BytesIO()
    try:
        axes[0].figure.savefig(content, format=target.name.suffix[1:].lower(), dpi=200)
    finally:
        _imports.load("matplotlib.pyplot").close(axes[0].figure)
    save_figure(content.getvalue(), target)


def _summary(adata: AnnData, key: str) -> list[str]:
    inside = svh.get.pieces(adata, key=key)["n_cells"].sum()
    shares = svh.get.energy(adata, key=key).iloc[0]
    lines = [
        f"{inside:,} of {adata.n_obs:,} cells. Shares of energy:",
        *(f"  {name:<20}{share:7.1%}" for name, share in shares.items()),
    ]
    if (captured := adata.uns[key].get("captured")) is not None:
        lines.append(f"Velocity captured by the embedding: {captured:.1%}")
    return lines


def _cycle_summary(adata: AnnData, key: str) -> list[str]:
    table = svh.get.cycles(adata, key=key)
    lines = [f"Cycles found: {len(table)}"]
    if table["is_cell_cycle"].any():
        shares = svh.get.stages(adata, key=key).drop(columns="n_cells").iloc[0]
        lines.append("Stages of the cell cycle:")
        lines += [f"  {name:<20}{share:7.1%}" for name, share in shares.items()]
    return lines


def _show(summary: list[str], *written: Path | None) -> None:
    names = " and ".join(str(path) for path in written if path is not None)
    console.show("\n".join([*summary, f"Wrote {names}."]))
