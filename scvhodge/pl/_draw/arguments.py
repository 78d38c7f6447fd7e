"""Giving a plot the shared arguments, and answering the habits that users bring from elsewhere."""

import difflib
import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Collection
from typing import Any, ParamSpec, TypeVar

import numpy as np
from anndata import AnnData
from matplotlib.axes import Axes

from scvhodge._errors import InputError
from scvhodge._results.result import Result
from scvhodge._types import FIELDS
from scvhodge.pl._draw.style import DEFAULTS, DOCS, STREAMS, Style

P = ParamSpec("P")
T = TypeVar("T")

#: The arguments that most plots name in their own signature.
_COMMON_DOCS = {
    "adata": "Cells that :func:`scvhodge.tl.decompose` has run on, or a subset of them.",
    "color": (
        "What colours the cells: a column of `obs`, a gene, a Series or an array with a value for "
        "each cell, or one colour. A list of these gives a panel for each."
    ),
    "key": "The `key_added` of the decomposition.",
    "ax": (
        "Axes to draw in, or a list with one for each panel. The embedding of a 3D result needs "
        'Axes made with ``projection="3d"``.'
    ),
    "show": (
        "Whether to show the figure or return it. By default it is shown, unless `ax` is given or "
        "scanpy's ``settings.autoshow`` is off."
    ),
}
_PARAMETERS = "Parameters\n----------"
#: What a chart returns, and a plot that may have several panels, unless its docstring says so.
_ONE_PANEL = "matplotlib.axes.Axes or None\n    The Axes, unless the figure is shown."
_PANELS = """matplotlib.axes.Axes, numpy.ndarray or None
    The Axes, or an array of them for several panels, unless the figure is shown."""
#: Other names that scanpy, scVelo and Matplotlib have for our arguments.
_ALIASES = {"color_map": "cmap", "s": "size", "c": "color", "arrowsize": "arrow_size"}
#: Arguments that choose what scanpy and scVelo draw. Here they may only confirm the result's own.
_CONFIRMING = ("basis", "vkey", "components")
_SAVING = (
    "Pass `show=False`, then call `savefig` on the figure, for instance with "
    "`matplotlib.pyplot.savefig('flow.png', dpi=200)`."
)
_ADVICE = {
    "save": _SAVING,
    "dpi": _SAVING,
    "return_fig": "Pass `show=False`: the Axes that it returns have the `figure`.",
    "ax": "It lays out several panels. `scvhodge.pl.stream` draws one field into given Axes.",
    "smooth": "The field is smoothed by the `bandwidth` of `scvhodge.tl.decompose`.",
    "min_mass": "Lines are drawn wherever there are cells. `density` thins them out.",
    "arrow_length": "Arrows are as long as the grid allows. A lower `density` lengthens them.",
    "vcenter": "Pass `vmin` and `vmax` at equal distances from the centre.",
    "perc": "Pass percentiles as `vmin` and `vmax`, for instance `vmax='p98'`.",
    "mask_obs": "Plot a subset instead, such as `adata[mask]`, or pass `groups`.",
    **dict.fromkeys(
        ("dimensions", "projection"),
        "A result is drawn in the coordinates it was computed in. "
        "Choose them with `dims` in `scvhodge.tl.decompose`.",
    ),
    **dict.fromkeys(STREAMS, "It draws no streamlines; `scvhodge.pl.stream` does."),
}


def takes(*shared: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Let a plot take some shared arguments as ``**options``, and refuse all others with advice.

    They appear in its signature, and in its docstring in place of the line ``{shared}``.
    """

    def decorate(plot: Callable[P, T]) -> Callable[P, T]:
        signature = inspect.signature(plot)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, keyword, default=DEFAULTS[name]) for name in shared]
        names = [parameter.name for parameter in own + added]

        @functools.wraps(plot)
        def checked(*args: P.args, **options: P.kwargs) -> T:
            _check_names(plot.__name__, names, options)
            return plot(*args, **options)

        checked.__dict__["__signature__"] = signature.replace(parameters=own + added)
        returned = _ONE_PANEL if signature.return_annotation == Axes | None else _PANELS
        checked.__doc__ = _document(plot.__doc__ or "", names, returned)
        return checked

    return decorate


def _document(docstring: str, names: list[str], returned: str) -> str:
    """Describe the shared arguments and the Axes, where a docstring does not do so itself."""
    docstring, docs = inspect.cleandoc(docstring), _COMMON_DOCS | DOCS
    lines = docstring.splitlines()
    entries = {
        name: f"{name}\n{textwrap.indent(textwrap.fill(docs[name], 88), '    ')}"
        for name in names
        if name in docs and name not in lines
    }
    if "adata" in entries:
        docstring = docstring.replace(_PARAMETERS, f"{_PARAMETERS}\n{entries.pop('adata')}")
    returns = [] if "Returns" in lines else [f"\nReturns\n-------\n{returned}"]
    return docstring.replace("{shared}", "\n".join([*entries.values(), *returns]))


def _check_names(plot: str, accepted: Collection[str], options: dict[str, Any]) -> None:
    """Rename the aliases among a call's keywords, and refuse those that the plot does not take."""
    for name in [name for name in options if name not in accepted and name not in _CONFIRMING]:
        value, ours = options.pop(name), _ALIASES.get(name, "")
        if name in _ADVICE and (value is None or value is False):
            continue  # Such as `save=None`, which asks for nothing.
        if ours in accepted and ours in options:
            raise InputError(f"`{name}` is another name for `{ours}`. Pass only one of them.")
        if ours in accepted:
            options[ours] = value
            continue
        advice = _ADVICE.get(name)
        if advice is None:
            close = difflib.get_close_matches(name, accepted, n=1, cutoff=0.8)
            advice = f"Did you mean `{close[0]}`? " if close else ""
            advice += f"It takes: {', '.join(accepted)}."
        raise InputError(f"`scvhodge.pl.{plot}` does not take `{name}`. {advice}")


def prepare(adata: AnnData, key: str, options: dict[str, Any]) -> tuple[Result, Style]:
    """Open the result that a plot draws, and check the shared arguments against it."""
    result = Result(adata, key, subset_ok=True)
    basis, vkey, components = (options.get(name) for name in _CONFIRMING)
    if basis is not None:
        _confirm_basis(result, basis)
    if vkey is not None and vkey != result.params["vkey"]:
        raise InputError(
            f"`vkey` is {vkey!r}, but the result under {key!r} decomposes "
            f"{str(result.params['vkey'])!r}. Choose a part of it with `component`, or run "
            "`scvhodge.tl.decompose` with this `vkey`."
        )
    if components is not None:
        _confirm_coordinates(result, components)
    return result, Style(**{name: options[name] for name in options if name not in _CONFIRMING})


def _confirm_basis(result: Result, basis: Any) -> None:
    own = str(result.params["basis"])
    if str(basis).lower().removeprefix("x_") != own.lower().removeprefix("x_"):
        raise InputError(
            f"`basis` is {basis!r}, but the result under {result.key!r} was computed on {own!r} "
            f"and can be drawn only there. Run `scvhodge.tl.decompose` with `basis={basis!r}`, or "
            "pass the `key` of a result on that basis."
        )


def names_coordinates(components: Any) -> bool:
    """Tell scanpy's `components`, such as "1,2", from ours, which are names of fields."""
    return components is not None and bool(re.search(r"\d", str(components)))


def _confirm_coordinates(result: Result, components: Any) -> None:
    if not names_coordinates(components):
        raise InputError(
            f"`components` is {components!r}, which only `scvhodge.pl.decomposition` takes. "
            f"`scvhodge.pl.stream` takes as `component` one of: {', '.join(FIELDS)}."
        )
    # scanpy counts from 1, but passes over a diffusion map's constant first column.
    first = 0 if "diffmap" in str(result.params["basis"]).lower() else 1
    own = [int(dim) + first for dim in result.params["dims"]]
    text = ",".join(map(str, np.ravel(np.asarray(components, dtype=object))))
    asked = [int(number) for number in re.findall(r"\d+", text)]
    if asked != own:
        raise InputError(
            f"`components={components!r}` picks coordinates, as in scanpy, but the result was "
            f"computed in {','.join(map(str, own))} and can be drawn only there. Choose others "
            "with `dims` in `scvhodge.tl.decompose`, which counts from 0. In "
            f"`scvhodge.pl.decomposition`, `components` also names fields: {', '.join(FIELDS)}."
        )
