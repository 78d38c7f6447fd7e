import numpy as np

import scvhodge as svh


def test_the_scene_obeys_the_shared_arguments(cells):
    figure = svh.pl.interactive(
        cells,
        color=["clusters", "cycle_0"],
        **{"groups": "Fate A", "palette": {"Fate A": "red2"}, "legend_loc": "on data"},
        **{"vmin": 1, "vmax": 7, "size": 9, "alpha": 0.5, "title": "Flow", "figsize": (4, 3)},
        **{"kind": "grid", "linewidth": 2, "legend_fontsize": 9},
        show=False,
    )
    (group,) = figure.select_traces({"name": "Fate A"})
    assert (group.scene, group.marker.color, group.marker.size) == ("scene", "#ee0000", 4)
    assert len(group.x) == (cells.obs["clusters"] == "Fate A").sum()
    (gene,) = figure.select_traces(lambda t: t.type == "scatter3d" and t.marker.cmax == 7)
    assert gene.scene == "scene2"
    np.testing.assert_array_equal(np.sort(gene.marker.color), np.sort(cells.layers["Ms"][:, 0]))
    assert [trace.line.width for trace in figure.select_traces({"mode": "lines"})] == [6, 6]
    (name,) = figure.layout.scene.annotations
    assert (name.text, name.font.size) == ("<b>Fate A</b>", 12)
    assert (figure.layout.title.text, figure.layout.width) == ("Flow", 768)
