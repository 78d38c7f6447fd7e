"""Draw the pictures that explain the ideas: `python -m benchmarks.ideas`."""

import numpy as np
from matplotlib import pyplot as plt

import scvhodge as svh
from benchmarks.common import real, run, write_figure
from groundtruth import charts, surfaces
from groundtruth.gallery import radius, turn
from scvhodge import dec

_INNER = 0.35
_GRADIENT, _ROTATION = "#1f5fa8", "#c8501e"


def _ring(points):
    return np.maximum(radius(points) - 1, _INNER - radius(points))


def _bump(points, centre):
    """Return the slope of a small hill, which fades out before it reaches a rim."""
    offsets = points - centre
    return offsets * np.exp(-((radius(offsets) / 0.2) ** 2))[:, None]


def _outward(points):
    return points / radius(points)[:, None] ** 2


#: For each component, a field that is that component alone, and its colour.
_EXAMPLES = {
    "curly_gradient": (lambda p: np.tile([1.0, 0], (len(p), 1)), _GRADIENT),
    "normal_gradient": (lambda p: _bump(p, [-0.67, 0]) - _bump(p, [0.67, 0]), _GRADIENT),
    "normal_harmonic": (_outward, _GRADIENT),
    "tangential_curl": (lambda p: turn(_bump(p, [-0.67, 0]) - _bump(p, [0.67, 0])), _ROTATION),
    "tangential_harmonic": (lambda p: turn(_outward(p)), _ROTATION),
}


def components():
    """Draw each component on a ring, as the solver returns it."""
    ring = dec.Domain(dec.Grid.from_box([-1.1, -1.1], [1.1, 1.1], 120), _ring)
    points = dec.Grid.from_box([-1, -1], [1, 1], 19).points()
    points = points[_ring(points) < -0.03]
    for name, (field, colour) in _EXAMPLES.items():
        arrows = ring.evaluate(dec.decompose(ring, ring.sample(field))[name], points)
        arrows *= 0.115 / radius(arrows).max()
        ax = plt.figure(figsize=(2.2, 2.2)).add_axes((0, 0, 1, 1), aspect="equal")
        ax.contourf(*ring.grid.axes, ring.level_set.T, [-1, 0], colors="#ececec")
        style = {"color": colour, "pivot": "mid", "width": 0.008, "minlength": 0}
        ax.quiver(*points.T, *arrows.T, angles="xy", scale_units="xy", scale=1, **style)
        ax.set_axis_off()
        write_figure(f"idea_{name}", 130)


def distortion():
    """Draw a straight flow, the same cells in a swirled picture, and the rotation in each space."""
    adata = surfaces.drift_and_spin(0, 0, charts.swirl(1.5))
    adata.obs["true position"] = adata.obsm["true"][:, 0]
    adata.obsm["velocity_true"] = np.tile([1.0, 0], (adata.n_obs, 1))
    svh.tl.decompose(adata, basis="true", layers=False, key_added="true")
    for space in ("embedding", "expression"):
        svh.tl.decompose(adata, basis="umap", space=space, layers=False, key_added=space)

    def share(key):
        return f"{svh.get.energy(adata, key=key)['rotation'].item():.0%}"

    panels = [
        ("true", "total", "The cells move\nin straight lines"),
        ("embedding", "total", "A twisted picture\nof the same cells"),
        ("embedding", "rotation", f"Rotation, measured\nin the picture: {share('embedding')}"),
        ("expression", "rotation", f"Rotation, measured\nin expression: {share('expression')}"),
    ]
    axes = plt.subplots(1, 4, figsize=(10, 3.4), layout="constrained")[1]
    for ax, (key, name, title) in zip(axes, panels, strict=True):
        style = {"color": "true position", "cmap": "summer"}
        svh.pl.stream(adata, name, key=key, title=title, ax=ax, **style)
    for colour_bar in plt.gcf().axes[len(panels) :]:
        colour_bar.remove()
    write_figure("idea_distortion")


def pancreas():
    """Draw the README's figure."""
    adata = real("pancreas_models")
    svh.tl.decompose(adata, space="expression", vkey="stochastic", layers=False)
    svh.pl.decomposition(adata, color="clusters", show=False)
    write_figure("pancreas", 130)


if __name__ == "__main__":
    run({f.__name__: f for f in (components, distortion, pancreas)})
