import numpy as np
import pytest
from helpers import decompose

import scvhodge as svh
from groundtruth import designs


@pytest.fixture
def slowed():
    adata = decompose(designs.Experiment(speed=0.5, cells=200, noise=0.1).draw(0))
    svh.tl.compare(adata, "condition", sample_key="sample")
    return adata


def rows(chart):
    """Return the texts in each named row of the chart."""
    names = [label.get_text() for label in chart.get_yticklabels()]
    return {
        name: [text.get_text() for text in chart.texts if text.get_position()[1] == row]
        for row, name in enumerate(names)
    }


def test_the_chart_shows_direction_speed_and_shares(slowed):
    chart, _ = svh.pl.comparison(slowed, show=False)
    direction, speed = svh.get.comparison(slowed, overall=True).itertuples()
    written = rows(chart)
    assert written["Direction"] == [
        f"{direction.effect:.0f}° between treated and control",
        f"p = {direction.pvalue:.2g}",
    ]
    assert written["Speed"] == [
        f"{speed.effect:.2f} times as fast in treated as in control",
        "p = 0.029",
    ]
    assert "Caution" not in written
    rotation = svh.get.comparison(slowed).query("component == 'rotation'")
    assert written["Rotation"] == [f"p = {rotation['pvalue_adj'].iloc[0]:.2g}"]
    segments = np.concatenate([lines.get_segments() for lines in chart.collections])
    in_row = segments[np.round(segments[:, 0, 1]) == list(written).index("Rotation")]
    np.testing.assert_allclose(in_row[:, :, 0], rotation[["low", "high"]])


def test_the_chart_says_when_speed_is_not_kept(slowed):
    slowed.uns["velocity_params"] = {"embeddings": ["umap"]}
    with pytest.warns(svh.HodgeWarning, match="projection"):
        svh.tl.compare(slowed, "condition", sample_key="sample")
    (caution,) = rows(svh.pl.comparison(slowed, show=False)[0])["Caution"]
    assert "does not keep speed" in caution


def test_a_subset_keeps_the_whole_chart_and_says_so(slowed):
    whole, _ = svh.pl.comparison(slowed, show=False)
    treated = slowed[slowed.obs["condition"] == "treated"]
    chart, cells = svh.pl.comparison(treated, show=False)
    assert rows(chart) == rows(whole)
    assert chart.get_title() == f"{whole.get_title()} in all cells"
    assert sum(len(dots.get_offsets()) for dots in cells.collections) == treated.n_obs
