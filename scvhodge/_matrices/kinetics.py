"""The pair of layers in which motion shows: spliced RNA, and what runs ahead of it."""

from dataclasses import dataclass

from scvhodge._matrices.averages import Matrix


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
    #: Each cell's own spliced and unspliced counts, if the other two are averages over neighbours.
    counts: tuple[Matrix, Matrix] | None = None

    @property
    def own(self) -> tuple[Matrix, Matrix]:
        """Each cell's own counts if there are any, and otherwise `spliced` and `leader`."""
        return self.counts or (self.spliced, self.leader)
