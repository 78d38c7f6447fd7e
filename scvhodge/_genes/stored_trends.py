"""What trends are drawn along, for whom, and of what: shared by their table and their plot."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from scvhodge._checks import check_choice
from scvhodge._cycles.circle import wrap
from scvhodge._cycles.stored.reading import known_cycles, main_cycle, phases
from scvhodge._errors import InputError, MissingKeyError
from scvhodge._genes.trends import Trend, along_phase, along_time
from scvhodge._inputs.annotations.labels import labels
from scvhodge._inputs.annotations.scores import read_score
from scvhodge._inputs.genes import GeneSource
from scvhodge._lineages.stored.endpoints import has_progress
from scvhodge._lineages.stored.fates import chosen_fates
from scvhodge._report import warn
from scvhodge._results.result import Result
from scvhodge._types import Bools, Floats

#: What stands for the fate where there are none, and for the group without `groupby`.
ALL = "All cells"
#: If cycles hold this share of the cells, there is hardly a lineage to draw genes along.
_MOSTLY_CYCLING = 0.8
#: A curve needs this many cells' worth of probability. A subset or a group may lack them.
_LEAST_CELLS = 5


@dataclass(frozen=True, eq=False)
class Course:
    """What genes are fitted along, and the cells of each curve."""

    along: str
    places: Floats  # NaN for cells that are not on it.
    #: The cells' weights for each fate, and the cells of each group.
    fates: dict[str, Floats]
    groups: dict[str, Bools]
    #: The number of the cycle, along phase.
    cycle: int | None = None

    def fit(self, values: Floats) -> dict[tuple[str, str], Trend]:
        """Fit cells x genes for each fate and group, and name those that have too few cells."""
        curves, lacking = {}, []
        for fate, weights in self.fates.items():
            for group, cells in self.groups.items():
                if np.nansum(weights[cells & np.isfinite(self.places)]) < _LEAST_CELLS:
                    lacking.append(curve_name(fate, group))
                elif self.along == "phase":
                    curves[fate, group] = along_phase(values, self.places, cells)
                else:
                    curves[fate, group] = along_time(values, self.places, weights, cells)
        if lacking:
            cause = "head for" if ALL not in self.fates else "are on the way in"
            warn(
                f"Too few of these cells {cause} {'; '.join(lacking)}, so there is no curve. "
                "Pass the other fates as `fate`, or use more cells."
            )
        return curves


def curve_name(fate: str, group: str) -> str:
    """Name the curve of a fate in a group."""
    return ", ".join(name for name in (fate, group) if name != ALL) or ALL


def gene_names(genes: Any) -> list[str]:
    """Read one name or several."""
    names = list(genes) if np.iterable(genes) and not isinstance(genes, str) else [genes]
    if getattr(genes, "ndim", 1) > 1 or not names or not all(isinstance(n, str) for n in names):
        raise InputError(
            "`genes` must be a gene's name or a list of names. From a ranking, pass for instance "
            "`scvhodge.get.ranked_genes(adata)['names'][:4]`."
        )
    return [str(name) for name in names]


def is_score(source: GeneSource, name: str) -> bool:
    """Tell whether a name means a column of `obs`. A gene of the same name comes first."""
    return name not in source and name in source.adata.obs.columns


def read_values(source: GeneSource, names: Sequence[str]) -> Floats:
    """Return genes, or columns of `obs`, as cells x names."""
    values = np.empty((source.adata.n_obs, len(names)))
    scores = np.array([is_score(source, name) for name in names])
    for column in np.flatnonzero(scores).tolist():
        values[:, column] = read_score(source, names[column], "genes")
    if genes := [name for name, score in zip(names, scores, strict=True) if not score]:
        values[:, ~scores] = source.read(genes, np.arange(len(values)))
    return values


def read_course(
    result: Result, along: str, fate: Any, cycle: int | str | None, groupby: str | None
) -> Course:
    """Choose what to fit along, and which curves."""
    check_choice("along", along, ("auto", "progress", "pseudotime", "phase"))
    has_fates = fate is not None or "fates" in result.record
    if along == "auto":
        along = "progress" if has_progress(result) else "pseudotime"
        if cycle is not None or (not has_fates and _is_mostly_cycling(result)):
            along = "phase"
    if (fate if along == "phase" else cycle) is not None:
        raise InputError(
            "A `fate` is drawn along progress or pseudotime, and a `cycle` along phase. "
            "Pass only one of them, and leave `along` out."
        )
    if along == "progress" and not has_progress(result):
        raise MissingKeyError(
            f"The result under {result.key!r} has no progress yet. Run `scvhodge.tl.endpoints` "
            "first, or pass `along='pseudotime'`."
        )
    n_cells = result.adata.n_obs
    fates, groups = {ALL: np.ones(n_cells)}, {ALL: np.ones(n_cells, dtype=bool)}
    if groupby is not None:
        given = labels(result.adata, groupby, "groupby")
        groups = {name: np.asarray(given == name) for name in given.categories}
        if not groups:
            raise InputError(f"`obs[{groupby!r}]` labels no cell. Pass another `groupby`.")
    if along == "phase":
        number, phase = _phase_on_cycle(result, cycle)
        return Course(along, phase, fates, groups, number)
    if has_fates:
        fates = {str(name): own.to_numpy() for name, own in chosen_fates(result, fate).items()}
    return Course(along, result.obs(along).to_numpy(dtype=float), fates, groups)


def _is_mostly_cycling(result: Result) -> bool:
    if "cycles" not in result.record:
        return False
    return bool((phases(result)[0] >= 0).sum() >= _MOSTLY_CYCLING * result.inside.sum())


def _phase_on_cycle(result: Result, cycle: int | str | None) -> tuple[int, Floats]:
    cycles = known_cycles(result)
    present = {str(number): own for number, own in enumerate(cycles) if len(own.cells)}
    largest = main_cycle(cycles, result.inside)
    if largest is None:
        raise InputError(
            "None of these cells is in a cycle, so they have no phase. Pass another `along`."
        )
    if cycle is not None and str(cycle) not in present:
        raise MissingKeyError(f"There is no cycle {cycle!r}. Use one of: {', '.join(present)}.")
    chosen = largest if cycle is None else present[str(cycle)]
    return cycles.index(chosen), wrap(np.angle(chosen.places_of(np.arange(len(result.inside)))))
