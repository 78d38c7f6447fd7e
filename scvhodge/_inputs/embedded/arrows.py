"""Deciding which embedded velocity to decompose: the one that is there, or a new projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge._errors import InputError
from scvhodge._inputs import changes
from scvhodge._inputs.embedded import projection
from scvhodge._inputs.embedded.arrays import numeric_columns
from scvhodge._inputs.embedded.arrow_marks import Match, mark_arrows, match_arrows
from scvhodge._inputs.embedded.graph import Graph, find_graph
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.scvelo import scvelo_params, scvelo_would_project
from scvhodge._report import logger, warn
from scvhodge._schema.formats import is_record
from scvhodge._schema.ownership import Entry
from scvhodge._types import Floats

#: A cosine or correlation above this is 1 but for rounding.
_EXACT = 0.999
#: Below this, arrows or a layer are not the graph's. On the pancreas, arrows projected with other
#: options of scVelo's stay above 0.99, and the layer of another of its models is below 0.96.
_ALIKE = 0.98


@dataclass(frozen=True, eq=False)
class Arrows:
    """An embedded velocity, and what is known of its origin."""

    #: Their entry of `obsm`, and all its columns.
    key: str
    values: Any
    #: The graph that they are the projection of, if they are known to be.
    graph: Graph | None = None
    #: What tells a later run that the embedding has changed under the user's own arrows.
    marks: Mapping[str, Any] | None = None
    #: What has to be written, if they are new.
    entries: dict[Entry, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class ArrowFinder:
    """Finds the arrows of one velocity on one embedding. Nothing is written."""

    adata: AnnData
    vkey: str
    basis: str
    points_key: str
    vectors_key: str
    dims: tuple[int, ...]

    def find(self) -> Arrows:
        """Project if there are no arrows, or outdated ones of our own. Warn of other doubts."""
        graph = find_graph(self.adata, self.vkey)
        if self.vectors_key not in self.adata.obsm:
            return self._project(graph)
        if note := projection.projection_note(self.adata, self.vectors_key):
            points, arrows = self._read(self.points_key), self._read(self.vectors_key)
            match = match_arrows(note.get("marks", {}), points, arrows)
            if match is Match.SAME and not changes.graph_has_changed(note, graph):
                if graph is not None and not graph.misfit(self.adata, points):
                    self._check_layer(graph)
                elif self._layer_is_newer() or self._layer_has_changed(note, points):
                    self._warn_of_layer()
                return Arrows(self.vectors_key, arrows, graph)
            if match is not Match.OTHER_ARROWS:
                return self._project(graph)
        return self._given(graph)

    def _read(self, key: str, columns: tuple[int, ...] | None = None) -> Floats:
        array = self.adata.obsm[key]
        return numeric_columns(array, columns or range(array.shape[1]), f"obsm[{key!r}]")

    def _project(self, graph: Graph | None) -> Arrows:
        if graph is None:
            raise InputError(
                f"There are no arrows for `obsm[{self.points_key!r}]` as it is now, and no graph "
                f"'{self.vkey}_graph' to project. Run `scvelo.tl.velocity_graph` again."
            )
        points = self._read(self.points_key)
        arrows = projection.project_velocity(self.adata, graph, points)
        logger.info("Projected the velocity graph with scVelo, into obsm[%r].", self.vectors_key)
        self._check_layer(graph)
        entries = projection.projection_entries(
            self.adata, graph, self.basis, self.vectors_key, points, arrows
        )
        return Arrows(self.vectors_key, arrows, graph, entries=entries)

    def _given(self, graph: Graph | None) -> Arrows:
        """Check arrows that another tool made, against the graph and against earlier runs."""
        _check_widths(self.adata, self.points_key, self.vectors_key, self.dims)
        values, doubt = self.adata.obsm[self.vectors_key], None
        if graph is not None:
            arrows = self._read(self.vectors_key)
            points = self._read(self.points_key, tuple(range(arrows.shape[1])))
            fits = not graph.misfit(self.adata, points)
            agreement = graph.arrow_agreement(points, arrows) if fits else np.empty(0)
            if agreement.size and np.mean(agreement > _EXACT) > 0.99:
                self._check_layer(graph)
                return Arrows(self.vectors_key, values, graph, self._marks()[0])
            if agreement.size and scvelo_would_project(self.adata, self.vkey, self.basis):
                doubt = "are not from the present velocity graph, and may be from an earlier one"
            elif agreement.size and np.median(agreement) < _ALIKE:
                doubt = "do not follow the velocity graph on this embedding, which may be newer"
            elif not fits and self._layer_is_newer():
                self._warn_of_layer()
        marks, has_moved = self._marks()
        if has_moved:
            doubt = f"are as in an earlier run, but `obsm[{self.points_key!r}]` has changed"
        if doubt:
            warn(
                f"The arrows in `obsm[{self.vectors_key!r}]` {doubt}. They were decomposed as they "
                "are, which is right only if you made them for this embedding and velocity. "
                "Otherwise delete that entry, so that the velocity graph is projected anew."
            )
        return Arrows(self.vectors_key, values, marks=marks)

    def _marks(self) -> tuple[Mapping[str, Any], bool]:
        """Mark the arrows, unless an earlier run has seen them on another embedding."""
        points, arrows = (self._read(key, self.dims) for key in (self.points_key, self.vectors_key))
        for record in filter(is_record, self.adata.uns.values()):
            source = record.get("source", {})
            marks = source.get("marks", {})
            is_same_entry = str(source.get("vectors_key")) == self.vectors_key
            if is_same_entry and match_arrows(marks, points, arrows) is Match.OTHER_EMBEDDING:
                return marks, True
        return mark_arrows(points, arrows), False

    def _layer_has_changed(self, note: Mapping[str, Any], points: Floats) -> bool:
        """Tell whether the layer is known to differ from the one behind a projection."""
        cells = Cells(points, np.ones(len(points), dtype=bool))
        are_same_cells = cells.checksum() == note.get("points_checksum")
        return are_same_cells and changes.layer_has_changed(self.adata, note, self.vkey, cells)

    def _layer_is_newer(self) -> bool:
        """Read scVelo's parameters, which its `velocity` starts anew and later steps add to."""
        params = scvelo_params(self.adata, self.vkey)
        return "mode" in params and not {"n_recurse_neighbors", "embeddings"} & set(params)

    def _check_layer(self, graph: Graph) -> None:
        if graph.layer_agreement(self.adata) < (_EXACT if self._layer_is_newer() else _ALIKE):
            self._warn_of_layer()

    def _warn_of_layer(self) -> None:
        warn(
            f"The velocity graph does not follow `layers[{self.vkey!r}]`, and the result is that "
            "of the graph. If the velocity was computed again, run `scvelo.tl.velocity_graph` "
            "again too. A graph made from other genes or another layer differs by design."
        )


def _check_widths(adata: AnnData, points_key: str, vectors_key: str, dims: tuple[int, ...]) -> None:
    """Refuse arrows that lack the chosen columns, or have more than the embedding."""
    width, given = adata.obsm[points_key].shape[1], adata.obsm[vectors_key].shape[1]
    # scVelo can be told to project only the leading columns.
    if not max(dims) < given <= width:
        raise InputError(
            f"The shapes disagree: `obsm[{points_key!r}]` has {width} columns and "
            f"`obsm[{vectors_key!r}]` has {given}. Run `scvelo.tl.velocity_embedding` again."
        )
