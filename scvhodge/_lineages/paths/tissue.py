"""Linked patches with their genes and their starts: all that ends and progress are read from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scvhodge._lineages.lead import is_negated, lead_score, own_genes
from scvhodge._lineages.paths.flaws import damaged_sources, like_doublets
from scvhodge._lineages.paths.patches import Patches
from scvhodge._lineages.paths.profiles import profiles, smooth_genes
from scvhodge._lineages.paths.progress import cell_progress
from scvhodge._lineages.paths.roots import cores, earliest_patches, time_from
from scvhodge._lineages.paths.skeleton import Skeleton
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.blocks import read_cells
from scvhodge._matrices.kinetics import Kinetics
from scvhodge._types import Floats, Ints, Sparse

#: A patch is on the way to an end if the detour through it adds about this share of the way.
_DETOUR = 0.2
#: A branch's tip reaches this share of the way to the nearest other end or root. Its own way is
#: narrower by as much, or it would take in a sister branch that runs beside it.
_TIP = 0.3


class Tissue:
    """The paths from the roots. The matrices have a row for each sampled cell.

    With `given_roots`, which list cells, the patches' time leads away from those.
    """

    def __init__(
        self,
        patches: Patches,
        links: Sparse,
        expression: Matrix | None,
        are_counts: bool,
        kinetics: Kinetics | None,
        given_roots: Sequence[Ints],
    ) -> None:
        self.given_roots, self.links = given_roots, links
        self.given_tops = [cores(patches, links, cells) for cells in given_roots]
        self._expression, self._are_counts = expression, are_counts
        self.profiles = self._layers = None
        flawed = self.damaged = np.zeros(len(patches), dtype=bool)
        if expression is not None:
            self._genes, (means,) = smooth_genes(patches, links, expression)
            self.profiles = profiles(patches, links, means, are_counts)
        if self.profiles is not None:
            flawed = like_doublets(patches, links, self.profiles)
        if kinetics is not None:
            # Rough genes count too. If there are no others, that is evidence and not a lack of it.
            layers = kinetics.spliced, kinetics.leader
            genes, (spliced, leader) = smooth_genes(patches, links, *layers, rough=np.inf)
            if kinetics.has_unspliced:
                if kinetics.are_counts and len(genes):
                    self.damaged = damaged_sources(patches, links, spliced, leader)
            # A cell's own counts are often zero by chance, and so say nothing of the sign.
            elif kinetics.is_averaged and kinetics.are_counts and is_negated(spliced, leader):
                leader = -leader
            self._layers = spliced, leader

        flawed = flawed | self.damaged
        #: The patches at which paths start. Each group has at least one.
        self.starts = earliest_patches(patches, flawed)
        if given_roots:
            self.starts = self._with_starts(patches, self.given_tops)
            patches = replace(patches, time=time_from(patches, links, self.starts))
        flawed[self.starts] = False
        self.patches, self.flawed = patches, flawed
        self.skeleton = Skeleton(patches, links, self.profiles, self.starts, flawed)

    def _with_starts(self, patches: Patches, roots: Sequence[Ints]) -> Ints:
        """Return some roots' patches, and the starts of the groups that have none of them."""
        tops = np.concatenate([np.zeros(0, dtype=int), *roots])
        others = self.starts[~np.isin(patches.group[self.starts], patches.group[tops])]
        return np.union1d(tops, others)

    def lead(self, patch: int) -> float:
        """Score how clearly unspliced RNA leads on the way to a patch, or give NaN."""
        if self._layers is None:
            return np.nan
        way, place, share = self.skeleton.way_to(patch, _DETOUR)
        spliced, leader = (layer[way] for layer in self._layers)
        return lead_score(spliced, leader, place, share * self.patches.size[way])

    def branch_lead(self, patch: int, others: Sequence[int]) -> float:
        """Score the same in the genes that set a patch apart from the paths to `others`."""
        if self._layers is None:
            return np.nan
        skeleton, size, tops = self.skeleton, self.patches.size, [*self.starts, *others]
        distances = skeleton.distances(patch)
        tip = (distances <= _TIP * distances[tops].min()) & skeleton.is_sound
        at_tip = np.average(self._layers[0][tip], axis=0, weights=size[tip])
        genes = own_genes(at_tip, self._layers[0][skeleton.paths_to(tops)])
        way, place, share = skeleton.way_to(patch, _TIP * _DETOUR)
        spliced, leader = (layer[np.ix_(way, genes)] for layer in self._layers)
        return lead_score(spliced, leader, place, share * size[way], are_chosen=True)

    def progress(self, roots: Sequence[Ints]) -> Floats:
        """Return each cell's distance from the nearest of the roots' patches, from 0 to 1."""
        depth = self.skeleton.distances(self._with_starts(self.patches, roots))
        depth = np.minimum(depth, depth[self.skeleton.is_sound].max())
        expression = None
        if self.profiles is not None:
            cells = np.arange(len(self.patches.sample))
            expression = read_cells(self._expression, cells, self._genes)
            if self._are_counts:
                np.sqrt(np.maximum(expression, 0, out=expression), out=expression)
        return cell_progress(self.patches, self.links, depth, expression)
