"""`pl.distortion`."""

from collections.abc import Sequence
from typing import Any

from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._checks import check_choice
from scvhodge._errors import InputError
from scvhodge._flow.metric import HALVING_OVERLAP
from scvhodge.pl._draw.arguments import prepare, takes
from scvhodge.pl._draw.colouring import Variable, colourings
from scvhodge.pl._draw.frame import Frame
from scvhodge.pl._draw.panels import Drawn, draw_panels
from scvhodge.pl._draw.style import CELLS

#: Each measure's unit, and the least range of its colours. Were the range always that of the
#: values, a faithful embedding would look as alarming as a bad one.
_MEASURES = {
    "distortion": ("Stretch; 1 is true to shape", 1, 3),
    "overlap": ("Share of variance at one place", 0, 2 * HALVING_OVERLAP),
}


@takes(*CELLS)
def distortion(
    adata: AnnData,
    *,
    measure: str | None = None,
    color: Any = None,
    key: str = "hodge",
    ax: Axes | Sequence[Axes] | None = None,
    show: bool | None = None,
    **options: Any,
) -> Drawn:
    """Draw where the embedding is untrue to expression, for a result in expression space.

    *Distortion* is how many times more the picture stretches one direction than another. The
    decomposition corrects for it. *Overlap* is how far distinct states are drawn at one place.
    That cannot be corrected, so places above about 0.1 count for less and are less to be trusted.

    Parameters
    ----------
    adata
        Cells that :func:`scvhodge.tl.decompose` has run on with ``space="expression"``, or a
        subset of them.
    measure
        ``"distortion"`` or ``"overlap"`` to draw only that. By default each has a panel.
    color
        What to draw in further panels, before these: a column of `obs`, a gene, a value for each
        cell, or a list of these.
    {shared}

    Examples
    --------
    >>> import scvhodge as svh
    >>> adata = svh.datasets.simulate(1000)
    >>> svh.tl.decompose(adata, space="expression", layers=False)
    >>> [ax.get_title() for ax in svh.pl.distortion(adata, show=False)]
    ['Distortion', 'Overlap']
    """
    if measure is not None:
        check_choice("measure", measure, _MEASURES)
    result, style = prepare(adata, key, options)
    if not result.in_expression_space:
        raise InputError(
            f"The result under {key!r} takes the embedding's lengths as they are, so it has not "
            "measured their distortion. Run `scvhodge.tl.decompose` with `space='expression'`."
        )
    shown = []
    for name in _MEASURES if measure is None else [measure]:
        values, (unit, low, high) = result.obs(name), _MEASURES[name]
        span = (low, max(high, values.quantile(0.995)))
        shown.append(Variable(values, label=name.capitalize(), unit=unit, span=span))
    panels = colourings(result, color, style, extra=shown)
    return draw_panels(Frame(result), panels, style, "", alpha=0.9, ax=ax, show=show)
