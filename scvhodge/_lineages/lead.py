"""Whether unspliced RNA runs ahead of spliced along a path, as it does where cells travel it.

For each gene, u less its regression on [1, s] follows ds/dt, whatever the gene's rates. The lead is
the mean over genes of the correlation between the two. A steady-state velocity differs from u by a
multiple of s, and so gives the same.

Genes are no independent witnesses. At rest, cell types differ in their nuclear fraction and in the
share of each gene that is unspliced, whole modules of genes do so together, and all genes share the
noise of the same cells. Each of these ties u to the shape of s, but to no shape in particular. So
the lead is measured against decoys: the same mean, with the derivative replaced by a random linear
map of the gene's curve.
"""

from enum import StrEnum

import numpy as np
from scipy import special
from scipy.interpolate import BSpline

from scvhodge._arrays import safe_divide, unit_vectors
from scvhodge._matrices.kinetics import MIN_GENES
from scvhodge._types import Floats, Ints

#: The lead that counts as evidence. The velocity has chosen the path and its direction, so this is
#: stricter than a single test would need.
CLEAR_LEAD = 3.0
#: The fewest cells that are tested. With fewer, even a true lineage would seldom pass.
_MIN_PATH_CELLS = 100
#: The cubic B-splines of a curve, the fewest that leave room for decoys.
_SPLINES, _MIN_SPLINES = 10, 6
#: The penalty on a curve's bends. It only steadies the curve over stretches without cells.
_STIFFNESS = 1e-4
#: A gene is nearly absent below this share of its highest level.
_ABSENT = 0.1
#: The most genes on which a branch is tested. More would bring in the trunk's.
_OWN_GENES = 60


class Evidence(StrEnum):
    """What the genes say of the path to an end."""

    SUPPORTED = "supported"
    UNSUPPORTED = "unsupported"
    CONTRADICTED = "contradicted"
    UNTESTED = "untested"

    @classmethod
    def of(cls, lead: float) -> "Evidence":
        """Put a lead into words."""
        if np.isnan(lead):
            return cls.UNTESTED
        if abs(lead) < CLEAR_LEAD:
            return cls.UNSUPPORTED
        return cls.SUPPORTED if lead > 0 else cls.CONTRADICTED


def lead_pvalue(lead: Floats) -> Floats:
    """Return the chance of so large a lead at rest, in either direction."""
    return np.asarray(2 * special.ndtr(-np.abs(lead)))


def lead_score(
    spliced: Floats, leader: Floats, place: Floats, cells: Floats, *, are_chosen: bool = False
) -> float:
    """Return the lead as a z score, or NaN if there is too little to test.

    The layers are patches x genes. Each patch has a `place` along the path, and counts as so many
    `cells`. The score is negative if the cells travel the other way. Genes that `are_chosen` all
    change along the path, so a third as many will do, and the noise of their leader counts too.
    """
    n_splines = min(_SPLINES, len(place) // 2)
    if n_splines < _MIN_SPLINES or cells.sum() < _MIN_PATH_CELLS or not np.ptp(place):
        return np.nan
    varies = (np.ptp(spliced, axis=0) > 0) & (np.ptp(leader, axis=0) > 0)
    if np.count_nonzero(varies) < (MIN_GENES / 3 if are_chosen else MIN_GENES):
        return np.nan
    share = cells / cells.sum()
    course, spliced, leader = _evened(place, share), spliced[:, varies], leader[:, varies]
    shape, slope, explained = _curves(spliced, course, share, n_splines)
    ahead, _, leader_explained = _curves(leader, course, share, n_splines)
    if are_chosen:
        explained = explained * leader_explained
    shape = unit_vectors(shape)
    slope, ahead = (unit_vectors(_without(curves, shape)) for curves in (slope, ahead))
    # Genes that do not change along the path would only add noise.
    weight = safe_divide(explained**2, (explained**2).sum())
    agreement = (slope * ahead).sum(axis=1)
    lead = weight @ agreement
    between_genes = weight**2 @ (agreement - lead) ** 2
    between_decoys = _decoy_variance(shape, slope, _without(ahead, slope), weight)
    return float(safe_divide(lead, np.sqrt(between_genes + between_decoys)))


def own_genes(at_tip: Floats, elsewhere: Floats) -> Ints:
    """Return the genes whose level at a tip lies furthest above that of all the patches elsewhere.

    Square roots even out the noise of counts.
    """
    floor = np.minimum(elsewhere.min(axis=0), 0)
    above = np.sqrt(np.maximum(at_tip - floor, 0)) - np.sqrt(elsewhere.max(axis=0) - floor)
    best = np.argsort(-above, kind="stable")[:_OWN_GENES]
    return np.asarray(best[above[best] > 0])


def is_negated(spliced: Floats, velocity: Floats) -> bool:
    """Tell whether a velocity has the wrong sign, since absent counts cannot fall fast.

    The lead alone cannot tell: a negated velocity agrees with the reversed order that it gives.
    """
    where_absent = np.where(spliced < _ABSENT * spliced.max(axis=0), velocity, 0)
    fast = np.abs(velocity).max(axis=0) / 2
    rising, falling = (np.count_nonzero((sign * where_absent > fast).any(0)) for sign in (1, -1))
    return bool(falling - rising > CLEAR_LEAD * np.sqrt(falling + rising))


def _evened(place: Floats, share: Floats) -> Floats:
    """Average place and rank, from 0 to 1, so that neither crowded nor sparse stages dominate."""
    order = np.argsort(place, kind="stable")
    rank = np.empty(len(place))
    rank[order] = np.cumsum(share[order]) - share[order] / 2
    return np.asarray((rank + (place - place.min()) / np.ptp(place)) / 2)


def _curves(
    values: Floats, course: Floats, share: Floats, n_splines: int
) -> tuple[Floats, Floats, Floats]:
    """Fit curves and their slopes as genes x coordinates, and give the share that each explains.

    The coordinates are in an orthonormal basis of the curves with mean zero.
    """
    knots = np.pad(np.linspace(0, 1, n_splines - 2), 3, mode="edge")
    splines = BSpline(knots, np.eye(n_splines), 3)
    design, bends = splines(course), np.diff(np.eye(n_splines), 2, axis=0)
    weighted = design.T * share
    gram = weighted @ design
    solve = np.linalg.inv(gram + _STIFFNESS * bends.T @ bends)
    centring = weighted - np.outer(weighted.sum(axis=1), share)
    moments = centring @ values
    own = solve @ moments
    variance = np.einsum("p,pg,pg->g", share, values, values) - (share @ values) ** 2
    explained = safe_divide((own * (2 * moments - gram @ own)).sum(axis=0), variance)

    places = (np.arange(3 * _SPLINES) + 0.5) / (3 * _SPLINES)  # Where curves are compared.
    drawn = splines(places)
    basis = np.linalg.svd(drawn - drawn.mean(axis=0), full_matrices=False)[0][:, :-1]
    level, slope = drawn.T @ basis, splines(places, 1).T @ basis
    return own.T @ level, own.T @ slope, np.clip(explained, 0, 1)


def _without(curves: Floats, units: Floats) -> Floats:
    """Take from each gene's curve its part along that gene's unit vector."""
    return np.asarray(curves - units * (curves * units).sum(axis=1, keepdims=True))


def _decoy_variance(shape: Floats, slope: Floats, rest: Floats, weight: Floats) -> float:
    """Return the variance of the lead over decoys, from the `rest` of u that is no true lead.

    A gene's decoy is A M B shape, at right angles to its shape and its slope, and of length 1 on
    average. M is standard normal and shared by all genes. A makes decoys as wavy as the true
    slopes, and B brings out the finer differences between shapes, as a derivative does. The lead
    is linear in M, so its variance is a sum of squares and nothing need be drawn.
    """
    wavy = _power((slope.T * weight) @ slope, 0.5)
    # The ridge keeps shapes that hardly any gene has from being blown up.
    detail = shape @ _power((shape.T * weight) @ shape + 0.01 * np.eye(shape.shape[1]), -0.25)
    room = (wavy**2).sum() - ((shape @ wavy) ** 2 + (slope @ wavy) ** 2).sum(axis=1)
    scale = safe_divide(weight, np.sqrt(np.maximum(room, 0) * (detail**2).sum(axis=1)))
    return float((((rest @ wavy).T * scale @ detail) ** 2).sum())


def _power(matrix: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.maximum(values, 0) ** exponent @ vectors.T)
