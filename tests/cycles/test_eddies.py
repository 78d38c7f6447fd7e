"""The search and the test in a metric, on known flows that a picture distorts."""

import numpy as np
import pytest

from groundtruth import charts, planted
from groundtruth.scores import agreement
from scvhodge._cycles.proposals.embedding import find_candidates
from scvhodge._flow.fit import fit_flow
from scvhodge._flow.geometry import Geometry
from scvhodge._flow.settings import Settings
from scvhodge.dec import Grid


def cycles_through(chart, adata, unit=1.0):
    """Draw a flow through a chart, and search it in the metric that undoes the chart."""
    true = adata.obsm["X_umap"]
    points, vectors = chart.draw(true), chart.push(true, adata.obsm["velocity_umap"])
    grid = Grid.from_box(points.min(axis=0) - 0.3, points.max(axis=0) + 0.3, 80)
    metric = unit**2 * chart.metric(grid.points()).reshape(*grid.shape, 2, 2)
    fit = fit_flow(points, vectors, Settings(), Geometry(grid, metric, np.ones(grid.shape)))
    rng, inside = np.random.default_rng(0), np.flatnonzero(fit.inside)
    eddies = find_candidates(fit.flow, fit.domain, points[inside], vectors[inside], rng)
    found = [eddy for eddy in eddies if not eddy.failed]
    return found, [inside[cycle.cells] for cycle in found]


@pytest.mark.parametrize("inner", [0.5, 0])
@pytest.mark.parametrize("seed", range(3))
def test_the_metric_undoes_a_distorted_picture(seed, inner):
    adata = planted.cycle(seed, inner=inner)
    (plain,), _ = cycles_through(charts.stretch(0), adata)
    (cycle,), (cells,) = cycles_through(charts.random_chart(np.random.default_rng(seed)), adata)
    assert len(cells) > 0.95 * adata.n_obs
    assert agreement(np.angle(cycle.places), adata.obs["phase"].to_numpy()[cells]) > 0.98
    assert cycle.circulation == pytest.approx(plain.circulation, rel=0.1)
    assert cycle.support == pytest.approx(plain.support, rel=0.3)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_the_unit_of_the_metric_scales_circulation_alone(unit):
    adata, chart = planted.cycle(0), charts.shear(0.7)
    (cycle,), _ = cycles_through(chart, adata)
    (scaled,), _ = cycles_through(chart, adata, unit)
    np.testing.assert_array_equal(scaled.cells, cycle.cells)
    # The angle of ψ starts anywhere, which moves the sectors of the test a little.
    assert scaled.support == pytest.approx(cycle.support, rel=0.02)
    assert scaled.circulation == pytest.approx(unit**2 * cycle.circulation, rel=1e-3)


def test_a_source_that_is_drawn_as_a_spiral_is_no_cycle():
    adata = planted.cycle(0, inner=0)
    noise = planted.smoothed_noise(np.random.default_rng(1), adata.obsm["X_umap"], 30)
    adata.obsm["velocity_umap"] = adata.obsm["X_umap"] + 0.1 * noise
    assert cycles_through(charts.swirl(1.2), adata)[0] == []
