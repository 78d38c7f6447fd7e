import numpy as np
import pytest

from groundtruth import charts, designs
from scvhodge._analyses.comparison import SampleFields, shared_region
from scvhodge._flow.fit import fit_flow
from scvhodge._flow.geometry import Geometry
from scvhodge._flow.settings import Settings
from scvhodge._types import SHARES


def test_a_distorted_picture_is_compared_in_its_metric():
    adata, chart = designs.conditions(0, 0.5), charts.swirl(1.0).then(charts.stretch(0.5))
    true = adata.obsm["X_umap"]
    points, vectors = chart.draw(true), chart.push(true, adata.obsm["velocity_umap"])
    condition, sample = (adata.obs[name].cat.codes.to_numpy(int) for name in adata.obs)
    grid = fit_flow(points, vectors, Settings()).flow.grid
    metric = chart.metric(grid.points()).reshape(*grid.shape, 2, 2)
    geometry = Geometry(grid, metric, np.ones(grid.shape))

    def measure(points, vectors, geometry):
        flow = fit_flow(points, vectors, Settings(), geometry).flow
        region = shared_region(flow, points, condition, Settings())
        kept, treated = region.inside, np.arange(8) >= 4
        fields = SampleFields(region, points[kept], vectors[kept], sample[kept], "galerkin")
        shares = fields.shares(np.array([~treated, treated], dtype=float))
        difference = np.nanmean(fields.difference(treated.astype(int), points[kept]))
        return [*shares[:, SHARES.index("rotation")], difference]

    undistorted = measure(true, adata.obsm["velocity_umap"], None)
    assert measure(points, vectors, geometry) == pytest.approx(undistorted, abs=0.02)
    assert measure(points, vectors, None) != pytest.approx(undistorted, abs=0.05)
