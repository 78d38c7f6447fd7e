import numpy as np
import pandas as pd
import pytest

import scvhodge as svh

LABELS = {
    "one": ["All"],
    "forty": [f"Cluster {i} of the embryonic pancreas" for i in range(40)],
    "long": [f"{i} " + "CD4-positive, alpha-beta memory T cell, " * 3 for i in range(5)],
}


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    ("name", "argument", "options"),
    [
        ("stream", "color", {}),
        ("stream", "color", {"figsize": (4, 3)}),
        ("decomposition", "color", {"components": ["gradient", "rotation"]}),
        ("potential", "groupby", {}),
    ],
)
def test_every_name_can_be_read(cells, labels, name, argument, options):
    names = LABELS[labels]
    cells.obs["label"] = pd.Categorical.from_codes(np.arange(900) % len(names), names)
    ax = np.ravel(getattr(svh.pl, name)(cells, show=False, **{argument: "label"}, **options))[0]
    figure = ax.figure
    figure.draw_without_rendering()
    legends = [ax.get_legend(), *figure.legends]
    texts = ax.get_yticklabels() or next(filter(None, legends)).get_texts()
    assert {"".join(t.get_text().split()) for t in texts} == {"".join(n.split()) for n in names}
    assert min(text.get_fontsize() for text in texts) >= 7
    boxes = [text.get_window_extent() for text in texts]
    for box in boxes:
        assert figure.bbox.contains(*box.min)
        assert figure.bbox.contains(*box.max)
        assert box.count_overlaps([*boxes, ax.bbox]) == 1
    assert ax.bbox.width / figure.dpi > 2.5
