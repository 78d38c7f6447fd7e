"""The clock that tells of any cell whether it cycles and at which phase, and how it is set.

It starts from some cells whose phases are roughly known. The genes, the kinds of cells and the
mixture are fitted in turn, each with the others' help. The settings were chosen with the pancreas
and the simulated tissues in view.
"""

from dataclasses import dataclass

import numpy as np

from scvhodge._cycles.circle import as_columns, as_complex, blurred
from scvhodge._cycles.clock import mixture as mix
from scvhodge._cycles.clock.kinds import kind_axes, kinds_of, without_phase
from scvhodge._cycles.clock.mixture import IS_ELLIPSE, STEPS, WAVES, Curve, Mixture
from scvhodge._cycles.evidence.portraits import leading_genes, plane_of
from scvhodge._cycles.sample import Sample, Scale
from scvhodge._cycles.verdicts import FEWEST_GENES, MIN_CYCLE_CELLS
from scvhodge._matrices import blocks
from scvhodge._matrices.averages import Matrix
from scvhodge._matrices.axes import residuals, standardized, whitening
from scvhodge._types import Bools, Complexes, Floats, Ints

#: The most genes that keep time. More would add little but noise.
MOST_GENES = 60
#: If more than this share of the cells cycles, the others are outliers, and none rests.
_ALL_CYCLE = 0.95
#: An embedding holds a cell's angle with a concentration of this times (radius / its scatter)².
#: With less, genes blur a thin ring: `test_noisy_genes_do_not_spoil_a_ring`.
_TRUST_IN_EMBEDDING = 0.3


@dataclass(frozen=True, eq=False)
class Clock:
    """A mixture over some genes' spliced RNA, then their leader, and last any markers' scores."""

    #: The genes that keep time, by their number in the sample.
    genes: Ints
    #: The sample's scale for spliced RNA, and that for the leader of these genes.
    scales: tuple[Scale, Scale]
    #: The axes in which kinds of cells differ.
    axes: Floats
    mixture: Mixture
    #: The centre of the cycle among the filtered values, and the map from there to its plane.
    centre: Floats
    to_plane: Complexes

    def summarize(self, spliced: Matrix, leader: Matrix) -> Floats:
        """Reduce a block of the layers to the filtered values, and last the kind's log odds."""
        states = self.scales[0].apply(spliced)
        values = np.hstack([states[:, self.genes], self.scales[1].apply(leader)])
        kinds = kinds_of(states, self.axes)
        filtered = self.mixture.curve.filtered(values, kinds)
        return np.column_stack([filtered, kinds @ self.mixture.odds])

    def read(self, summary: Floats, scores: Floats | None) -> tuple[Floats, Complexes]:
        """Return the probability that each cell cycles, and its place, whose angle is its phase."""
        filtered, log_odds = summary[:, :-1], summary[:, -1]
        of_scores = self.mixture.curve.filters[2 * len(self.genes) :]
        if scores is not None and len(of_scores):
            filtered = filtered + scores @ of_scores
        probability = np.empty(len(filtered), dtype=np.float32)
        for part in blocks.slices(len(filtered), len(STEPS), blocks.CACHE_ENTRIES):
            probability[part] = self.mixture.posterior(filtered[part], log_odds[part]).sum(axis=1)
        return probability.clip(max=1), (_in_plane(filtered) - self.centre) @ self.to_plane


def _in_plane(filtered: Floats) -> Floats:
    """Return the two filtered values that tell where a cell lies in the plane of the ellipse."""
    return filtered[:, IS_ELLIPSE][:, 1:]


def set_clock(
    sample: Sample, rows: Ints, angle: Floats, areas: Floats, scores: Floats | None = None
) -> tuple[Clock, Floats] | None:
    """Learn from some rows' angles, and the genes' `areas` there. `scores` count as two genes.

    Also return the clock's summary of the sample, or None for both if too few cells cycle.
    """
    n_cells = len(sample.cells)
    more = np.zeros((n_cells, 0), dtype=np.float32) if scores is None else scores
    posterior = np.zeros((n_cells, len(STEPS)), dtype=np.float32)
    posterior[rows] = blurred(angle, STEPS)
    kinds = np.ones((n_cells, 1), dtype=np.float32)
    # The proposed plane may mix the cycle with a bend, so only its best genes are trusted.
    values = np.hstack([sample.both(leading_genes(areas, 2 * FEWEST_GENES)), more])
    posterior[_first_at_rest(values, angle)] = 0
    # Left to settle, a rough curve would come to fit the kinds of cells. So would any on averages,
    # which hide most of the phase but none of the kind.
    rough_rounds = 1 if scores is None else 2  # Markers place G1 poorly, so take one more.
    rounds = mix.MOST_ROUNDS if sample.has_counts else 2
    posterior = mix.fit_mixture(values, kinds, posterior, rough_rounds, rough=True)[1]
    if len(_cycling(posterior)) < MIN_CYCLE_CELLS:
        return None
    genes, swinging = _genes(sample, posterior, kinds)
    kinds = kinds_of(sample.states, _axes(sample, posterior, swinging))
    # The first phase may follow a lineage, whose genes then swing too. So the first choice of genes
    # is made within kinds that keep those.
    within = kinds_of(sample.states, _axes(sample, posterior, genes))

    # The last fit takes one round, or G1 would drift back to rest, by as much as the start allows.
    # The rough fit has less evidence for rest. With a third, a small culture would lose some G1.
    for n_rounds, benefit in ((rounds, 0.6), (rounds, 1), (1, 1)):
        start = mix.without_parked(mix.with_benefit_of_doubt(posterior, kinds, benefit), kinds)
        # One round could not bring back the cells that two whole fits have taken in regardless.
        posterior = np.maximum(start, posterior) if n_rounds == 1 else start
        if len(_cycling(posterior)) < MIN_CYCLE_CELLS:
            return None
        genes, swinging = _genes(sample, posterior, within)
        axes = _axes(sample, posterior, swinging)
        values = np.hstack([sample.both(genes), more])
        kinds = within = kinds_of(sample.states, axes)
        mixture, posterior = mix.fit_mixture(values, kinds, posterior, n_rounds)
    if len(_cycling(posterior)) < MIN_CYCLE_CELLS:
        return None
    if len(_cycling(mix.with_benefit_of_doubt(posterior, kinds))) > _ALL_CYCLE * n_cells:
        mixture = mix.without_rest(values, kinds, posterior)

    filtered = mixture.curve.filtered(values, kinds)
    posterior = mixture.posterior(filtered, kinds @ mixture.odds)
    cycling = _cycling(posterior)
    plane = _plane_map(_in_plane(filtered[cycling]), np.angle(_expected(posterior[cycling])))
    clock = Clock(genes, (sample.scale, sample.leader_scale.only(genes)), axes, mixture, *plane)
    of_genes = mixture.curve.filtered(values[:, : 2 * len(genes)], kinds)
    return clock, np.column_stack([of_genes, kinds @ mixture.odds])


def _first_at_rest(values: Floats, angle: Floats) -> Bools:
    """Mark the cells with least of the cycle's genes, as many as do not plainly go round.

    Resting cells that have an angle all have much the same one.
    """
    level = standardized(values).mean(axis=1)
    going_round = (len(angle) - abs(np.exp(1j * angle).sum())) / len(values)
    return np.asarray(level < min(np.quantile(level, 1 - going_round), 0))


def _cycling(posterior: Floats) -> Ints:
    return np.flatnonzero(posterior.sum(axis=1) > 0.5)


def _expected(posterior: Floats) -> Complexes:
    """Return each cell's mean place on the unit circle."""
    return np.asarray(posterior @ np.cos(STEPS) + 1j * (posterior @ np.sin(STEPS)))


def _genes(sample: Sample, posterior: Floats, kinds: Floats) -> tuple[Ints, Ints]:
    """Return the genes that lead along the phase within each kind, and all that swing with it."""
    rows = _cycling(posterior)
    within_kinds = residuals(kinds[rows], as_columns(_expected(posterior[rows])))
    plane = plane_of(sample, rows, as_complex(within_kinds))
    genes, swings = leading_genes(plane.areas, MOST_GENES), np.abs(plane.waves) ** 2
    # An eighth of the genes that ignore the cycle swing this much too, and are not missed.
    return genes, np.union1d(genes, np.flatnonzero(swings > 3 * np.median(swings)))


def _axes(sample: Sample, posterior: Floats, without: Ints) -> Floats:
    """Return the axes in which kinds of cells differ, `without` some genes."""
    axes = kind_axes(sample.states, sample.positions, without)
    return without_phase(axes, sample.states, posterior @ WAVES)


def _plane_map(points: Floats, angle: Floats, rounds: int = 3) -> tuple[Floats, Complexes]:
    """Return the centre and the map that make the cycling cells' cloud round.

    The mixture's own steps would not do for a phase: they hurry in some places and linger in
    others. Cells count less where they crowd, so a long G1 neither fills the turn nor vanishes.
    """
    for _ in range(rounds):
        spread = blurred(angle, STEPS)
        weights = 1 / np.sqrt(spread @ spread.sum(axis=0))
        centre = np.average(points, axis=0, weights=weights)
        to_plane = as_complex(whitening(points, weights))
        angle = np.angle((points - centre) @ to_plane)
    return centre, to_plane


def sharpened(places: Complexes, values: Floats, rounds: int = 2) -> Floats:
    """Return the angles of places in an embedding, corrected by the cells' periodic genes.

    Here every cell cycles, and its place is its prior. The cells' scatter in radius shows how far
    that can be trusted: well on a thin ring, and not at all at the centre of a disc.
    """
    angle, radius = np.angle(places), np.abs(places)
    scatter = max(radius.var(), (radius.mean() / len(STEPS)) ** 2)  # Even a perfect ring has some.
    prior = _TRUST_IN_EMBEDDING * places * radius / scatter
    kinds = np.ones((len(values), 1), dtype=np.float32)
    parts = blocks.slices(len(values), len(STEPS), blocks.CACHE_ENTRIES)
    for _ in range(rounds):
        curve = Curve.fit(values, kinds, blurred(angle, STEPS))
        for part in parts:
            logs = curve.log_ratios(curve.filtered(values[part], kinds[part]))
            logs = logs + np.outer(prior[part], np.exp(-1j * STEPS)).real
            angle[part] = np.angle(_expected(np.exp(logs - logs.max(axis=1, keepdims=True))))
    return np.asarray(angle)
