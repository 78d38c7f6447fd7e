"""Draw the pictures that explain the ideas: `python -m benchmarks.ideas`."""

from unittest import mock

import numpy as np
from matplotlib import pyplot as plt

import scvhodge as svh
from benchmarks.common import DOCS, real, run, write_figure
from groundtruth import charts, surfaces
from groundtruth.gallery import radius, turn
from groundtruth.pages import run_python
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


def _portrait(ax, spliced, unspliced, title):
    """Draw one gene's cells, and the lines of three estimates of γ."""
    ax.scatter(spliced, unspliced, s=14, color=_GRADIENT, zorder=3)
    for slope, label in [(1.3, "γ too high"), (1, "true γ"), (0.7, "γ too low")]:
        ax.plot([0, 1.9], [0, 1.9 * slope], color="grey", ls="-" if slope == 1 else "--", lw=1)
        ax.text(1.95, 1.9 * slope, label, color="dimgrey", va="center")
    ax.set(title=title, xlabel="Spliced, s", ylabel="Unspliced, u", xlim=(0, 2.7), ylim=(0, 2.7))


def lead():
    """Draw a periodic gene in time, its loop, and the same gene in cells at rest."""
    time, lag = np.linspace(0, 2 * np.pi, 49), 0.6
    unspliced = 1 - 0.85 * np.cos(time)
    spliced = 1 - 0.85 * np.cos(lag) * np.cos(time - lag)  # It solves ds/dt = (u - s) / tan(lag).
    axes = plt.subplots(1, 3, figsize=(10, 3.2), layout="constrained")[1]
    course, moving, resting = axes
    arrow = {"arrowstyle": "-|>", "color": "black", "shrinkA": 0, "shrinkB": 0}

    course.plot(time, unspliced, color=_ROTATION, label="Unspliced, u")
    course.plot(time, spliced, color=_GRADIENT, label="Spliced, s")
    course.annotate("", (np.pi + lag, 1.95), (np.pi, 1.95), arrowprops=arrow)
    course.text(np.pi + lag / 2, 2.05, "lead", ha="center")
    course.set(title="Unspliced RNA runs ahead", xlabel="Time", ylim=(0, 2.3))
    course.legend(loc="lower center", frameon=False)

    _portrait(moving, spliced, unspliced, "Moving: a loop, whatever γ is")
    moving.fill(spliced, unspliced, color=_ROTATION, alpha=0.25, linewidth=0)
    outside = 1 + 1.25 * (np.column_stack([spliced, unspliced]) - 1)
    for start in (12, 36):
        moving.annotate("", outside[start + 4], outside[start], arrowprops=arrow)
    _portrait(resting, spliced[::2], spliced[::2], "At rest: no area, whatever γ is")
    for ax in axes:
        ax.set(xticks=[], yticks=[])
        ax.spines[["top", "right"]].set_visible(False)
    write_figure("idea_lead")


def pancreas():
    """Run the README's example on the local counts, and draw its figures."""
    counts = real("pancreas_counts")
    with mock.patch("scvelo.datasets.pancreas", return_value=counts):
        adata = run_python(DOCS.parent / "README.md")["adata"]
    svh.pl.decomposition(adata, color="clusters", show=False)
    write_figure("pancreas", 130)
    left, right = plt.subplots(1, 2, figsize=(12, 3.8), layout="constrained")[1]
    svh.pl.cycles(adata, ax=left)
    svh.pl.endpoints(adata, ax=right)
    write_figure("pancreas_findings", 130)


if __name__ == "__main__":
    run({f.__name__: f for f in (components, distortion, lead, pancreas)})
