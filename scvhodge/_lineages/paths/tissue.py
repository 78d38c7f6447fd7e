"""Linked patches with their genes and their starts: all that ends and progress are read from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scvhodge._lineages.lead import is_negated, lead_score
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.profiles import profiles, smooth_genes
from scvhodge._lineages.paths.progress import cell_progress
from scvhodge._lineages.paths.roots import cores, earliest_patches, time_from
from scvhodge._lineages.paths.skeleton import Skeleton
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.blocks import read_cells
from scvhodge._matrices.kinetics import Kinetics
from scvhodge._types import Floats, Ints, Sparse


class Tissue:
    """The paths from the roots. The matrices have a row for each sampled cell.

    With `given_roots`, which list cells, the patches' time leads away from those.
    """

    def __init__(
        self,
        patches: Patches,
        links: Sparse,
        expression: Matrix | None,
        kinetics: Kinetics | None,
        given_roots: Sequence[Ints],
    ) -> None:
        self.links, self.given_roots = links, given_roots
        self.given_tops = [cores(patches, links, cells) for cells in given_roots]
        #: The patches at which paths start. Each group has at least one.
        self.starts = earliest_patches(patches)
        if given_roots:
            self.starts = self._with_starts(patches, self.given_tops)
            patches = replace(patches, time=time_from(patches, links, self.starts))
        self.patches = patches

        self._expression, self._genes, scaled = expression, None, None
        if expression is not None:
            genes, (means,) = smooth_genes(patches, links, expression)
            scaled = profiles(patches, links, means)
            self._genes = None if scaled is None else genes
        self.skeleton = Skeleton(patches, links, scaled, self.starts)

        self._layers = None
        if kinetics is not None:
            # Rough genes count too. If there are no others, that is evidence and not a lack of it.
            layers = kinetics.spliced, kinetics.leader
            _, (spliced, leader) = smooth_genes(patches, links, *layers, rough=np.inf)
            # A cell's own counts are often zero by chance, and so say nothing of the sign.
            can_tell = kinetics.is_averaged and not kinetics.has_unspliced
            must_turn = can_tell and is_negated(spliced, leader)
            self._layers = spliced, -leader if must_turn else leader

    def _with_starts(self, patches: Patches, roots: Sequence[Ints]) -> Ints:
        """Return some roots' patches, and the starts of the groups that have none of them."""
        tops = np.concatenate([np.zeros(0, dtype=int), *roots])
        others = self.starts[~np.isin(patches.group[self.starts], patches.group[tops])]
        return np.union1d(tops, others)

    def lead(self, patch: int) -> float:
        """Score how clearly unspliced RNA leads on the way to a patch, or give NaN."""
        if self._layers is None:
            return np.nan
        way, place, share = self.skeleton.way_to(patch)
        spliced, leader = self._layers
        return lead_score(spliced[way], leader[way], place, share * self.patches.size[way])

    def progress(self, roots: Sequence[Ints]) -> Floats:
        """Return each cell's distance from the nearest of the roots' patches, from 0 to 1."""
        depth = self.skeleton.from_nearest(self._with_starts(self.patches, roots))
        expression = None
        if self._genes is not None:
            cells = np.arange(len(self.patches.sample))
            expression = read_cells(self._expression, cells, self._genes)
        return cell_progress(self.patches, self.links, depth, expression)
