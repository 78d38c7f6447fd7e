"""Deciding which embedded velocity to decompose: the one that is there, or a new projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from anndata import AnnData

from scvhodge import _imports
from scvhodge._errors import InputError
from scvhodge._inputs import changes
from scvhodge._inputs.embedded.arrays import numeric_columns
from scvhodge._inputs.embedded.arrow_marks import Match, mark_arrows, match_arrows
from scvhodge._inputs.embedded.graph import Graph, find_graph
from scvhodge._inputs.fingerprint import Cells
from scvhodge._inputs.scvelo import finished_embeddings, scvelo_params
from scvhodge._report import logger, warn
from scvhodge._schema import keys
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
        if note := self.adata.uns.get(keys.PROJECTIONS, {}).get(self.vectors_key):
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
        arrows = _project_velocity(self.adata, graph, points)
        logger.info("Projected the velocity graph with scVelo, into obsm[%r].", self.vectors_key)
        self._check_layer(graph)
        return Arrows(self.vectors_key, arrows, graph, entries=self._entries(graph, points, arrows))

    def _entries(self, graph: Graph, points: Floats, arrows: Floats) -> dict[Entry, Any]:
        """Return what to write for a new projection: the arrows, and a note of their inputs.

        The arrows are not scaled for drawing. So the basis is taken off scVelo's list of finished
        embeddings, and scVelo's next plot scales them.
        """
        adata, cells = self.adata, Cells(points, np.ones(len(points), dtype=bool))
        note = changes.describe_graph(adata, graph, cells)
        note |= {"marks": mark_arrows(points, arrows), "points_checksum": cells.checksum()}
        notes = {**adata.uns.get(keys.PROJECTIONS, {}), self.vectors_key: note}
        entries = {("obsm", self.vectors_key): arrows, ("uns", keys.PROJECTIONS): notes}
        if self.basis in (listed := finished_embeddings(adata, self.vkey)):
            params = dict(scvelo_params(adata, self.vkey))
            del params["embeddings"]
            if others := [name for name in listed if name != self.basis]:
                params["embeddings"] = others
            entries["uns", f"{self.vkey}_params"] = params
        return entries

    def _given(self, graph: Graph | None) -> Arrows:
        """Check arrows that another tool made, against the graph and against earlier runs."""
        values, doubt = self.adata.obsm[self.vectors_key], None
        width, given = self.adata.obsm[self.points_key].shape[1], values.shape[1]
        # scVelo can be told to project only the leading columns.
        if not max(self.dims) < given <= width:
            raise InputError(
                f"The shapes disagree: `obsm[{self.points_key!r}]` has {width} columns and "
                f"`obsm[{self.vectors_key!r}]` has {given}. "
                "Run `scvelo.tl.velocity_embedding` again."
            )
        if graph is not None:
            arrows = self._read(self.vectors_key)
            points = self._read(self.points_key, tuple(range(arrows.shape[1])))
            fits = not graph.misfit(self.adata, points)
            agreement = graph.arrow_agreement(points, arrows) if fits else np.empty(0)
            if agreement.size and np.mean(agreement > _EXACT) > 0.99:
                self._check_layer(graph)
                return Arrows(self.vectors_key, values, graph, self._marks()[0])
            is_listed = self.basis in finished_embeddings(self.adata, self.vkey)
            if agreement.size and f"{self.vkey}_params" in self.adata.uns and not is_listed:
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


def _project_velocity(adata: AnnData, graph: Graph, points: Floats) -> Floats:
    """Return scVelo's embedded velocity. It works on a stand-in, so `adata` does not change."""
    if misfit := graph.misfit(adata, points):
        raise InputError(
            f"The velocity graph '{graph.vkey}_graph' {misfit}. "
            "Run `scvelo.pp.moments` and `scvelo.tl.velocity_graph` again."
        )
    graphs = {f"velocity_{suffix}": part for suffix, part in graph.parts.items()}
    # With a graph at hand scVelo reads nothing from the layer, but needs it to exist.
    stand_in = AnnData(np.zeros((len(points), 1)), uns=graphs, obsm={"X_basis": points})
    stand_in.layers["velocity"] = stand_in.X
    with _imports.quiet_scvelo() as scvelo:
        # Its autoscaling opens a figure, and only changes the unit of speed.
        scvelo.tl.velocity_embedding(stand_in, basis="basis", autoscale=False)
    return np.asarray(stand_in.obsm["velocity_basis"])
