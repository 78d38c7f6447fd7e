"""Turning the `color` argument into a label or a number for each cell, for each panel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable

from scvhodge import _report
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._inputs.annotations.columns import (
    for_each_cell,
    is_for_cells,
    label_text,
    named_column,
)
from scvhodge._inputs.annotations.labels import as_labels, stored_colours
from scvhodge._inputs.genes import GeneSource
from scvhodge._results.result import Result
from scvhodge._types import Bools, Floats, Ints
from scvhodge.pl._draw import colours
from scvhodge.pl._draw.colours import Colour
from scvhodge.pl._draw.stages import Span
from scvhodge.pl._draw.style import GENES, LEGEND, Style

GREY = (0.82, 0.82, 0.82, 1.0)


@dataclass
class Variable:
    """A value for each cell, before it is given colours."""

    values: pd.Series
    name: str = ""  # Of the column or the gene. It finds stored colours, and picks a colour map.
    label: str = ""  # What the figure calls it.
    unit: str = ""  # What the colour bar says in its place.
    span: tuple[float, float] | None = None  # The numbers' natural range, if they have one.
    colours: dict[str, Colour] | None = None  # The labels' colours, if they are not in `uns`.
    is_gene: bool = False


@dataclass
class Colouring:
    """The cells' colours in one panel: by category, by number, or all alike."""

    label: str = ""
    unit: str = ""
    plain: Colour = GREY  # For cells with neither a category nor a number.
    categories: dict[str, Colour] = field(default_factory=dict)
    codes: Ints | None = None  # Each cell's place in `categories`, or -1.
    values: Floats | None = None
    scale: ScalarMappable | None = None
    is_phase: bool = False
    #: The stages to mark on the colour bar of a phase.
    stages: Sequence[Span] = ()

    def coloured(self, n_cells: int) -> Bools:
        """Mark the cells that have a category or a number."""
        if self.values is not None:
            return np.isfinite(self.values)
        return np.zeros(n_cells, dtype=bool) if self.codes is None else self.codes >= 0


def own_column(result: Result, name: str, label: str) -> Variable:
    """Return one of the result's columns, by its name without the key."""
    return Variable(result.obs(name), result.name_of(name), label)


def colourings(
    result: Result,
    color: Any,
    style: Style,
    *,
    extra: Sequence[Variable] = (),
    used: Sequence[str] = (),
) -> list[Colouring]:
    """Return the colours of each panel that `color` asks for, and then of the `extra` ones.

    It warns of arguments that have no effect on them, except those that the plot has `used` itself.
    """
    genes = result.genes(style.layer, style.use_raw, style.gene_symbols)
    entries = [] if color is None and extra else _entries(result, genes, color)
    variables = [*(_variable(result, genes, entry) for entry in entries), *extra]
    lows, highs = (_for_each_panel(style, name, len(variables)) for name in ("vmin", "vmax"))
    panels = []
    for variable, limits in zip(variables, zip(lows, highs, strict=True), strict=True):
        if not isinstance(variable, Variable):
            panels.append(Colouring(plain=variable))
        elif _holds_labels(result, variable, style, alone=len(variables) == 1):
            panels.append(_by_label(result, variable, style))
        else:
            panels.append(_by_number(variable, style, limits))

    def warn_unused(names: Sequence[str], reason: str) -> None:
        style.warn_unused([name for name in names if name not in used], reason)

    if not any(isinstance(variable, Variable) and variable.is_gene for variable in variables):
        warn_unused(GENES, "`color` names no gene")
    if all(panel.scale is None for panel in panels):
        warn_unused(("cmap", "vmin", "vmax"), "the cells are not coloured by numbers")
    if all(panel.codes is None for panel in panels):
        legend = () if style.legend_loc in ("none", "right margin") else LEGEND
        warn_unused(("groups", "palette", *legend), "the cells are not coloured by category")
    else:
        check_categories(style, [name for panel in panels for name in panel.categories])
    return [_keep_groups(panel, style) for panel in panels]


def _entries(result: Result, genes: GeneSource, color: Any) -> list[Any]:
    """Split `color` into what each panel shows."""
    if color is None or isinstance(color, str | Variable):
        return [color]
    if isinstance(color, pd.DataFrame):
        entries = [column for _, column in color.items()]
    elif isinstance(color, Mapping) or not np.iterable(color):
        raise InputError(
            f"`color` is a {type(color).__name__}. Pass a column of `obs`, a gene, a value for "
            "each cell, or a list of these. The colours of categories go in `palette`."
        )
    elif getattr(color, "ndim", 1) > 1:
        entries = [color]
    else:
        sequence: Any = color if hasattr(color, "dtype") else list(color)
        first: Any = next(iter(sequence), None)
        if is_for_cells(result.adata, sequence) and np.ndim(first) == 0:
            are_names = all(_is_known(result, genes, entry) for entry in sequence)
        else:
            are_names = isinstance(first, str) or first is None or np.iterable(first)
        entries = list(sequence) if are_names else [sequence]
    if not entries:
        raise InputError("`color` is empty. Name a column of `obs` or a gene, or leave it out.")
    return entries


def _is_known(result: Result, genes: GeneSource, name: Any) -> bool:
    return isinstance(name, str) and (name in result.adata.obs.columns or name in genes)


def _variable(result: Result, genes: GeneSource, entry: Any) -> Variable | Colour:
    """Look up what one panel shows, or the one colour of all its cells."""
    adata = result.adata
    if entry is None or isinstance(entry, Variable):
        return entry or GREY
    if not isinstance(entry, str):
        name = str(entry.name) if isinstance(entry, pd.Series) and entry.name is not None else ""
        return Variable(for_each_cell(adata, entry, "color"), name, name)
    entry = str(entry)  # NumPy's own strings print with their type.
    if entry in adata.obs.columns:
        if entry in genes:
            _report.warn(
                f"{entry!r} is both a column of `obs` and a gene, and the column is drawn. "
                "Rename the column to draw the gene."
            )
        return Variable(named_column(adata, entry, "color"), entry, entry)
    if entry in genes:
        values = genes.read([entry], np.arange(adata.n_obs))[:, 0]
        return Variable(pd.Series(values), label=entry, is_gene=True)
    if colours.is_colour_name(entry):
        return colours.require_colour(entry, "color")
    raise MissingKeyError(
        f"`color` is {entry!r}, which is neither a gene nor a column of `adata.obs`."
        f"{genes.hint(entry)} The columns are: {', '.join(map(str, adata.obs.columns))}."
    )


def _for_each_panel(style: Style, name: str, n_panels: int) -> list[Any]:
    value = getattr(style, name)
    values = list(value) if np.iterable(value) and not isinstance(value, str) else [value]
    if len(values) not in (1, n_panels):
        raise InputError(
            f"`{name}` has {len(values)} entries for {n_panels} panels. Pass one, or one for each."
        )
    return values * (n_panels // len(values))


def _holds_labels(result: Result, variable: Variable, style: Style, *, alone: bool) -> bool:
    """Tell labels from numbers. Whole numbers are labels if they have colours or groups."""
    values = variable.values
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    kind = pd.api.types.infer_dtype(values)
    if kind == "integer":
        asked = alone and (style.groups is not None or style.palette is not None)
        return asked or bool(stored_colours(result.adata, variable.name))
    return kind not in ("floating", "mixed-integer-float")


def _by_label(result: Result, variable: Variable, style: Style) -> Colouring:
    labels = as_labels(variable.values)
    names = list(labels.categories)
    stored = variable.colours or stored_colours(result.adata, variable.name)
    if all(name[:1] == "#" and colours.is_colour_name(name) for name in names):
        stored = stored or names  # A colour for each cell, as scVelo takes it.
    palette = colours.label_colours(names, stored, style.palette)
    return Colouring(variable.label, categories=palette, codes=np.asarray(labels.codes))


def _by_number(variable: Variable, style: Style, limits: tuple[Any, Any]) -> Colouring:
    values = variable.values.to_numpy(dtype=float, na_value=np.nan)
    scale = colours.number_scale(variable.name, values, style.cmap, limits, variable.span)
    is_phase = colours.is_phase(variable.name, values) and scale.get_clim() == (0, 2 * np.pi)
    return Colouring(variable.label, variable.unit, values=values, scale=scale, is_phase=is_phase)


def chosen_groups(style: Style, names: Sequence[str]) -> list[str]:
    """Return the categories that `groups` keeps."""
    return [name for name in names if style.groups is None or name in _group_names(style)]


def _group_names(style: Style) -> list[str]:
    several = np.iterable(style.groups) and not isinstance(style.groups, str | bytes)
    return [label_text(group) for group in (style.groups if several else [style.groups])]


def check_categories(style: Style, names: Sequence[str]) -> None:
    """Refuse `groups` that are no category, and warn of a `palette` that names none."""
    listed = ", ".join(dict.fromkeys(names)) or "(there are none)"
    if style.groups is not None:
        for group in _group_names(style):
            if group not in names:
                raise MissingKeyError(f"`groups` has {group!r}. The categories are: {listed}.")
    if isinstance(style.palette, Mapping) and not {*map(label_text, style.palette)} & {*names}:
        style.warn_unused(["palette"], f"it names none of the categories, which are: {listed}")


def _keep_groups(panel: Colouring, style: Style) -> Colouring:
    """Drop the categories that no cell has, and those that `groups` leaves out."""
    if panel.codes is not None:
        names = list(panel.categories)
        counts = np.bincount(panel.codes.astype(int) + 1, minlength=len(names) + 1)[1:]
        kept = chosen_groups(style, [name for name, n in zip(names, counts, strict=True) if n])
        panel.codes = np.append(pd.Index(kept, dtype=object).get_indexer(names), -1)[panel.codes]
        panel.categories = {name: panel.categories[name] for name in kept}
    return panel
