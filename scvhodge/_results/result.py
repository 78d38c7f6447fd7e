"""Reading a stored decomposition back, against the cells as they are now."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from scvhodge._arrays import series
from scvhodge._errors import InputError, MissingKeyError, StaleResultError
from scvhodge._flow.batches import BATCH_SAMPLE, Overlay
from scvhodge._flow.flow import Flow
from scvhodge._flow.settings import Settings
from scvhodge._flow.states import SAMPLE, Layers, read_states
from scvhodge._flow.surface import States
from scvhodge._flow.transforms import SCALE_SAMPLE, are_counts
from scvhodge._inputs import changes
from scvhodge._inputs.alternatives import check_adata
from scvhodge._inputs.annotations.columns import as_flags
from scvhodge._inputs.annotations.labels import batch_codes
from scvhodge._inputs.embedded.arrays import numeric_columns
from scvhodge._inputs.embedded.graph import find_graph
from scvhodge._inputs.expression import (
    expression_name,
    find_expression,
    matrix_named,
    matrix_names,
    require_expression,
)
from scvhodge._inputs.fingerprint import Cells, rescaling
from scvhodge._inputs.genes import GeneSource
from scvhodge._inputs.kinetics import find_kinetics
from scvhodge._inputs.neighbours import neighbour_graph
from scvhodge._inputs.usable import in_range
from scvhodge._inputs.velocity import velocity_layer_name
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.batch_effects import BatchEffects
from scvhodge._matrices.kinetics import PROBE, Kinetics
from scvhodge._report import warn
from scvhodge._results.record import stored_flow
from scvhodge._results.writing import from_table
from scvhodge._schema import keys
from scvhodge._schema.formats import WRITERS, is_record, lost_parts, migrated
from scvhodge._schema.ownership import is_remnant
from scvhodge._types import FIELDS, REMAINDERS, Bools, Floats, Ints, Sparse

#: Arrows that differ by this share of the longest are the same, even if saved as float32.
_SAME_ARROW = 1e-5


class Result:
    """A stored decomposition, checked to belong to the cells and the embedding as they are now.

    With `subset_ok`, some of its cells may have been taken out, which `is_subset` then tells. What
    is stored of the grid and in tables still describes all the cells.

    If the velocity has changed since, what is stored can still be read, with a warning, but
    `vectors`, `layers` and `states` refuse. A tool that will need those passes `reads_velocity`,
    and is refused at once instead of warned.
    """

    def __init__(
        self, adata: AnnData, key: str, *, subset_ok: bool = False, reads_velocity: bool = False
    ) -> None:
        check_adata(adata)
        self.adata, self.key = adata, key
        if not isinstance(key, str) or not is_record(adata.uns.get(key)):
            if isinstance(key, str) and is_remnant(adata, key):
                raise self._stale(f"Most of `uns[{key!r}]` was lost")
            known = [name for name, value in adata.uns.items() if is_record(value)]
            hint = f", or pass as `key` one of: {', '.join(known)}" if known else ""
            raise MissingKeyError(
                f"There is no result under {key!r}. Run `scvhodge.tl.decompose` first{hint}."
            )
        self.record: Mapping[str, Any] = migrated(adata.uns[key], key)
        if lost := lost_parts(self.record):
            raise self._stale(f"`uns[{key!r}]` has lost parts of {', '.join(lost)}")
        self.params: Mapping[str, Any] = self.record["params"]
        in_domain = self.obs("in_domain")
        inside = as_flags(in_domain)
        if inside is None or in_domain.hasnans:
            raise self._stale("Cells were added")
        self.inside: Bools = inside
        self.points = self._columns(str(self.record["source"]["points_key"]))
        stored = self.record["source"]["points_checksum"]
        #: The cells inside the domain, each known by its coordinates.
        self.cells = Cells(self.points, self.inside)
        self.is_subset = self.cells.checksum() != stored
        if self.is_subset and not (subset_ok and self._lies_on_the_field()):
            raise self._stale("Cells were added or removed, or the embedding has changed")
        # The summaries of the velocity are of all the cells, and say nothing of a subset.
        change = None if self.is_subset else self._velocity_change(load=reads_velocity)
        if change and reads_velocity:
            raise self._stale(change)
        self._velocity_is_checked = reads_velocity and not self.is_subset
        if change:
            warn(
                f"{change}, so the result under {key!r} is of an earlier velocity. "
                "Run `scvhodge.tl.decompose` again for the present one."
            )
        elif self.in_expression_space and not reads_velocity:
            self._warn_if_unchecked()

    def _warn_if_unchecked(self) -> None:
        """Warn if the velocity is there but not the list of its genes, as after a join."""
        column, layer = self.name_of("genes"), str(self.record["source"].get("velocity_layer"))
        if layer in self.adata.layers and column not in self.adata.var.columns:
            warn(
                f"`var[{column!r}]` was removed, so nothing tells whether the result under "
                f"{self.key!r} is of an earlier velocity. Run `scvhodge.tl.decompose` again."
            )

    def _velocity_change(self, *, load: bool) -> str | None:
        """Say how the velocity has changed. What was removed has not.

        Without `load`, little is read of lazy layers, and nothing of a lazy graph.
        """
        source, vkey = self.record["source"], str(self.params["vkey"])
        if self.in_expression_space:
            try:
                layers = self._present_layers
            except StaleResultError:
                return None
            if changes.layers_are_same(source, layers, self.cells, load=load):
                return None
            names = [str(source[f"{kind}_layer"]) for kind in ("expression", "velocity")]
            return f"The layer {names[0]!r} or {names[1]!r} has changed"
        if str(source.get("vectors_key")) in self.adata.obsm and self._unscaled_vectors is None:
            or_scale = "" if "vectors_sketch" in source else ", if only in scale"
            return f"The embedded velocity has changed{or_scale}"
        graph = find_graph(self.adata, vkey, load=load) if "graph" in source else None
        if changes.graph_has_changed(source, graph):
            return "The velocity graph has changed"
        if changes.layer_has_changed(self.adata, source, vkey, self.cells):
            return f"The velocity in `layers[{vkey!r}]`, which needs a new graph, has changed"
        return None

    def _require_same_velocity(self) -> None:
        if not self._velocity_is_checked and (change := self._velocity_change(load=True)):
            raise self._stale(change)
        self._velocity_is_checked = True

    def _lies_on_the_field(self) -> bool:
        """Tell whether the stored field gives every cell its stored arrow where it is now."""
        if not self.inside.any():
            return False
        arrows = self._arrows("total")[self.inside]
        error = np.abs(self.sampler @ self.flow.field("total") - arrows)
        return bool((error <= _SAME_ARROW * np.abs(arrows).max()).all())

    def _stale(self, cause: str) -> StaleResultError:
        return StaleResultError(
            f"{cause} since the result under {self.key!r} was computed. "
            "Run `scvhodge.tl.decompose` again."
        )

    def _columns(self, name: str, dims: Sequence[int] | None = None) -> Floats:
        columns = np.asarray(self.params["dims"]).tolist() if dims is None else dims
        try:
            return numeric_columns(self.adata.obsm[name], columns, f"obsm[{name!r}]")
        except (KeyError, InputError):
            raise self._stale(f"`obsm[{name!r}]` was removed or replaced") from None

    def _arrows(self, name: str) -> Floats:
        """Return one of this result's own entries of `obsm`."""
        entry = self.name_of(keys.on_basis(name, str(self.params["basis"])))
        return self._columns(entry, range(self.points.shape[1]))

    @property
    def in_expression_space(self) -> bool:
        """Whether lengths are measured in expression."""
        return bool(self.params.get("space") == "expression")

    @cached_property
    def vectors(self) -> Floats:
        """The cells' own velocities, as vectors in the embedding's coordinates."""
        if self.in_expression_space:
            self.layers()
            return self._arrows("velocity")
        self._require_same_velocity()
        if self._unscaled_vectors is None:
            raise self._stale(f"`obsm[{self.record['source'].get('vectors_key')!r}]` was removed")
        return self._unscaled_vectors

    @cached_property
    def _unscaled_vectors(self) -> Floats | None:
        """The embedded velocity in the unit of the stored field, or None if it is not the same."""
        source = self.record["source"]
        try:
            vectors = self._columns(str(source.get("vectors_key")))
        except StaleResultError:
            return None
        scale = changes.arrows_scale(source, self.cells, vectors)
        if scale is None:
            return None
        return vectors if scale == 1 else vectors / scale

    def layers(self) -> Layers:
        """Return what a decomposition in expression space read, checked to be as it was."""
        self._require_same_velocity()
        return self._present_layers

    @cached_property
    def _present_layers(self) -> Layers:
        """The layers and genes that the record names, if they are all still there."""
        source, column = self.record["source"], self.name_of("genes")
        names = [str(source.get(f"{kind}_layer")) for kind in ("expression", "velocity")]
        for name in names:
            if name not in matrix_names(self.adata):
                raise self._stale(f"The layer {name!r} was removed")
        if column not in self.adata.var.columns:
            raise self._stale(f"`var[{column!r}]` was removed")
        marked = as_flags(series(self.adata.var[column]))
        if marked is None or marked.sum() != np.asarray(source.get("n_genes")):
            raise self._stale("Genes were removed")
        expression, velocity = (matrix_named(self.adata, name) for name in names)
        use_roots = bool(self.params["transform"] == "sqrt")
        return Layers(expression, velocity, np.flatnonzero(marked), use_roots)

    def states(self, sizes: Floats | None = None) -> States:
        """Read the states and velocities of all cells again, for a result in expression space.

        Each cell's expression and velocity are first divided by its entry of `sizes`.
        """
        layers = self.layers()
        if sizes is not None:
            depth = BatchEffects(np.arange(len(sizes)), sizes[:, None], are_factors=True)
            layers = Layers(
                *replace(layers, effects=depth).corrected(), layers.genes, layers.use_roots
            )
        layers = replace(layers, effects=self.batch_effects(layers.expression))
        return read_states(layers, self._placed.sample(SAMPLE))[0]

    def few_of(self, cells: Ints, size: int) -> Ints:
        """Return up to `size` positions in `cells`, ascending. The cells' order plays no part."""
        return np.sort(Cells(self.points[cells], np.ones(len(cells), dtype=bool)).sample(size))

    @cached_property
    def _placed(self) -> Cells:
        selected = (self.obs("status") != "masked").to_numpy()
        return Cells(self.points, selected & in_range(self.points))

    @cached_property
    def flow(self) -> Flow:
        """The components on the grid."""
        return stored_flow(self.record)

    @cached_property
    def sampler(self) -> Sparse:
        """The matrix from the flow's vertices to the cells inside the domain."""
        return self.flow.sampler(self.points[self.inside])

    @property
    def settings(self) -> Settings:
        """The settings as they were asked for."""
        params = self.params
        return Settings(
            bandwidth=None if params["auto_bandwidth"] else float(params["bandwidth"]),
            coverage=float(params["coverage"]),
            resolution=None if params["auto_resolution"] else int(params["resolution"]),
            method=params["method"],
        )

    @property
    def xkey(self) -> str | None:
        """The name of the expression: the one that `decompose` read or was told, or the default."""
        read = str(self.record["source"].get("expression_layer"))
        if read in matrix_names(self.adata):
            return read
        return self._optional("xkey") or expression_name(self.adata, None)

    @cached_property
    def are_counts(self) -> bool:
        """Whether the expression is counts, of which stray negative values stand for zero.

        `decompose` has decided that. Only an expression that it did not see is judged here.
        """
        source, matrix = self.record["source"], require_expression(self.adata, self.xkey)
        was_seen = self.xkey == source.get("expression_layer")
        if "scale_probe" in source:
            now = changes.summary(matrix, self.cells, "probe")
            was_seen = rescaling(source["scale_probe"], now) is not None
        if was_seen:
            return bool(self.params["transform"] == "sqrt")
        return are_counts(matrix, self.cells.sample(SCALE_SAMPLE))

    def _optional(self, name: str) -> str | None:
        return str(self.params[name]) if name in self.params else None

    @cached_property
    def expression(self) -> Matrix | None:
        """The expression that `decompose` was told to use, less its batch effects."""
        expression = find_expression(self.adata, self.xkey)
        return None if expression is None else self.without_batches(expression)

    def require_expression(self) -> Matrix:
        """Return the expression, or say how to provide it."""
        if self.expression is None:
            return require_expression(self.adata, self.xkey)
        return self.expression

    def genes(
        self, layer: str | None = None, use_raw: bool | None = None, gene_symbols: str | None = None
    ) -> GeneSource:
        """Return where genes are looked up by name, by default in this result's expression."""
        velocity = velocity_layer_name(self.adata, str(self.params["vkey"]))
        rates = [velocity, *map(self.name_of, (*FIELDS, *REMAINDERS, keys.UNCYCLED))]
        effects = self._rate_effects if layer is not None and layer in rates else self.batch_effects
        return GeneSource(self.adata, effects, self.xkey, layer, use_raw, gene_symbols)

    def _rate_effects(self, _: Matrix) -> BatchEffects | None:
        """Return what batches do to any rate of the expression: its factors, but not its shifts."""
        expression = find_expression(self.adata, self.xkey)
        effects = None if expression is None else self.batch_effects(expression)
        return effects if effects is not None and effects.are_factors else None

    @cached_property
    def kinetics(self) -> Kinetics | None:
        """The best spliced RNA with its unspliced RNA, or else with the velocity, as stored."""
        if (name := expression_name(self.adata, self.xkey)) is None:
            return None
        vkey, probe = str(self.params["vkey"]), self.cells.sample(PROBE)
        return find_kinetics(self.adata, vkey, name, self.are_counts, probe)

    @cached_property
    def batches(self) -> Ints | None:
        """The number of every cell's batch, from 0, if `decompose` was given a `batch_key`."""
        column = self._optional("batch_key")
        if column is not None and column not in self.adata.obs.columns:
            raise self._stale(f"`obs[{column!r}]`, with the batches, was removed")
        batches, then = batch_codes(self.adata, column), self.record["source"].get("batches_sketch")
        if batches is None or then is None or self.is_subset:
            return batches
        if rescaling(then, changes.describe_batches(batches, self.cells)) != 1:
            raise self._stale(f"The batches in `obs[{column!r}]` have changed")
        return batches

    def batch_effects(self, matrix: Matrix) -> BatchEffects | None:
        """Measure what the batches do to each gene of a matrix of all cells, if there are any."""
        return None if self._overlay is None else self._overlay.effects(matrix)

    @cached_property
    def _overlay(self) -> Overlay | None:
        """Where the batches meet, which is the same for every matrix."""
        if self.batches is None:
            return None
        return Overlay(self.points, self.batches, self._placed.sample(BATCH_SAMPLE))

    def without_batches(self, matrix: Matrix) -> Matrix:
        """Return a matrix of all cells, to be read through `_matrices`, less its batch effects."""
        effects = self.batch_effects(matrix)
        return matrix if effects is None else effects.removed(matrix)

    def corrected(self, kinetics: Kinetics) -> Kinetics:
        """Return each layer less its own batch effects, and a velocity less those of its RNA."""
        effects = self.batch_effects(kinetics.spliced)
        if effects is None:
            return kinetics
        leader, counts = effects.removed_from_rates(kinetics.leader), kinetics.counts
        if kinetics.has_unspliced:
            leader = self.without_batches(kinetics.leader)
        if counts is not None:
            counts = self.without_batches(counts[0]), self.without_batches(counts[1])
        spliced = effects.removed(kinetics.spliced)
        return replace(kinetics, spliced=spliced, leader=leader, counts=counts)

    @cached_property
    def neighbours(self) -> Sparse | None:
        """The graph of all cells that `decompose` was told to use, or else the default one."""
        return neighbour_graph(self.adata, self._optional("neighbors_key"))

    def name_of(self, name: str) -> str:
        """Return the whole name of one of this result's entries, with the key."""
        return keys.entry(self.key, name)

    def obs(self, name: str) -> pd.Series:
        """Return one of this result's columns, by its name without the key."""
        column = self.name_of(name)
        if column not in self.adata.obs.columns:
            raise self._stale(f"`obs[{column!r}]` was removed")
        return series(self.adata.obs[column])

    def section(self, name: str) -> Mapping[str, Any]:
        """Return what a follow-up tool stored, or name the tool."""
        if name not in self.record:
            raise MissingKeyError(
                f"The result under {self.key!r} has no {name.replace('_', ' ')} yet. "
                f"Run `scvhodge.tl.{WRITERS[name]}` first."
            )
        section: Mapping[str, Any] = self.record[name]
        return section

    def table(self, name: str, part: str = "table") -> pd.DataFrame:
        """Return a table that a tool stored."""
        return from_table(self.section(name)[part])

    def for_all_cells(self, values: Any) -> Any:
        """Spread values of the cells inside the domain over all cells."""
        spread = np.full(len(self.inside), np.nan)
        spread[self.inside] = values
        return spread


def numbered_categories(codes: Any) -> pd.Categorical:
    """Turn codes into the categories "0", "1", ..., with -1 as missing."""
    names = pd.Index([str(i) for i in range(codes.max(initial=-1) + 1)], dtype=object)
    return pd.Categorical.from_codes(codes, names)
