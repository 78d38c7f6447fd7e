"""`pl.stages`."""

from typing import Any

from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._cycles.stages import NAMES, STAGES
from scvhodge._cycles.stored.reading import stage_table
from scvhodge.pl._draw import canvas
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.style import FIGURE

#: Grey for rest, and then ever darker round the cycle.
_COLOURS = dict(zip(NAMES, ["#d4d4d4", "#8fc1e3", "#f5a54a", "#a8321a"], strict=True))


@takes(*FIGURE)
def stages(
    adata: AnnData,
    *,
    groupby: str | None = None,
    key: str = "hodge",
    ax: Axes | None = None,
    show: bool | None = None,
    **options: Any,
) -> Axes | None:
    """Draw the shares of :func:`scvhodge.get.stages`: the cells that rest, and each stage.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.cycles` has run on, or a subset of them.
    groupby
        A column of `obs`, such as the cell type or the sample, to draw a bar for each group.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.tl.decompose(svh.datasets.simulate(), copy=True)
    >>> svh.tl.cycles(adata, markers={"S": ["cycle_1"], "G2M": ["cycle_0"]})
    >>> svh.pl.stages(adata, groupby="clusters", show=False).get_xlabel()
    'Share of cells'
    """
    result, style = prepare(adata, key, options)
    table = stage_table(result, groupby)
    shares = table[[*STAGES, NAMES[0]]].fillna(
        0
    )  # Dividing cells come first, so that bars compare.
    panel = canvas.stacked_bars(shares, _COLOURS, ax, style)
    if not table["n_cells"].any():
        canvas.note(panel, "No cell cycle was confirmed")
    canvas.label_shares(panel, "Share of cells")
    canvas.retitle([panel], style)
    return canvas.finish(panel, show, ax)
