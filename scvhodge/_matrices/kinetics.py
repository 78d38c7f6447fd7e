"""The pair of layers in which motion shows: spliced RNA, and what runs ahead of it."""

from dataclasses import dataclass, replace

from scvhodge._matrices.averages import Matrix

#: The neighbours that scVelo averages each cell with, and that therefore share their noise.
AVERAGED = 30
#: With fewer genes than this, their agreement can neither show motion nor rule it out.
MIN_GENES = 30
#: The cells on which the layers and their genes are judged, before more of them are read.
PROBE = 1000


@dataclass(frozen=True, eq=False)
class Kinetics:
    """Spliced RNA and its leader, as cells x genes matrices of any kind.

    A steady-state velocity is unspliced RNA less a multiple of spliced. So once its regression on
    spliced RNA is taken out, either serves as the leader. Genes may be NaN or all zero in it.
    """

    spliced: Matrix
    leader: Matrix
    #: Whether the leader is unspliced RNA itself, and not a velocity.
    has_unspliced: bool
    #: Whether `spliced` is on the scale of counts. It need not be the result's expression.
    are_counts: bool
    #: Whether `spliced` may hold averages over neighbours, as far as its name tells.
    is_averaged: bool
    #: Each cell's own spliced and unspliced counts, if the other two are averages of them.
    counts: tuple[Matrix, Matrix] | None = None

    @property
    def own(self) -> tuple[Matrix, Matrix]:
        """Each cell's own counts if there are any, and otherwise `spliced` and `leader`."""
        return self.counts or (self.spliced, self.leader)

    def pair(self) -> "Kinetics":
        """Keep two layers, for tests that pool cells: the counts only in place of a velocity."""
        if self.counts is None or self.has_unspliced:
            return replace(self, counts=None)
        return Kinetics(*self.counts, True, self.are_counts, is_averaged=False)
