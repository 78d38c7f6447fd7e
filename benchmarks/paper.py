"""Reproduce the tables and numerical experiments of Su, Tong and Wei: `make paper`."""

import os
from itertools import combinations

import numpy as np
from matplotlib import pyplot as plt
from scipy.spatial.transform import Rotation

import scvhodge as svh
from benchmarks.common import data_file, real, run, write_figure, write_table
from benchmarks.shapes import SHAPES
from groundtruth import gallery
from scvhodge import dec
from scvhodge._types import COMPONENTS, METHODS

SYMBOLS = ["dα_n", "δβ_t", "h_n", "h_t", "η"]
#: The second eigenvalue that the paper prints for Arnold's frame, by grid size.
ARNOLD = {128: 0.610, 256: 0.615, 512: 0.615, 1024: 0.617, 2048: 0.617, 4096: 0.617}


def _figures(values):
    return ["0" if value < 1e-7 else f"{value:.2g}" for value in values]


def errors():
    """Tabulate the twelve error rows for all three methods."""
    rows, ratios, worst = [], [], 0
    for (name, n), printed in gallery.PAPER_ERRORS.items():
        rows.append([f"**{name}, {n}**", "paper", *_figures(printed)])
        for method in METHODS:
            try:
                ours = gallery.PAPER[name].errors(n, method)
            except svh.InputError:
                rows.append(["", method, "past its size limit", *[""] * 4])
                continue
            rows.append(["", method, *_figures(ours)])
            if method == "galerkin":
                ratios += [p / o for p, o in zip(printed, ours, strict=True) if p >= 0.04]
                worst = max(worst, *(o / p for p, o in zip(printed, ours, strict=True) if p))
    write_table("paper_errors", ["Case, grid", "Source", *SYMBOLS], rows)
    summary = [
        [f"Paper's error over ours, geometric mean of its {len(ratios)} entries of 0.04 or more",
         f"{np.exp(np.log(ratios).mean()):.1f}"],
        ["Our error over the paper's, in the worst entry", f"{worst:.2f}"],
    ]  # fmt: skip
    write_table("paper_summary", ["`galerkin`", "Ratio"], summary)


def norms():
    """Tabulate the exact and computed norms, which the paper prints beside its errors."""
    rows = []
    for name, n in gallery.PAPER_ERRORS:
        problem = gallery.PAPER[name]
        domain = problem.domain(n)
        parts = dec.decompose(domain, domain.sample(problem.field))
        pairs = [
            f"{domain.norm(parts[c]):.3f} / {domain.norm(domain.sample(problem.exact[c])):.3f}"
            if c in problem.exact
            else ""
            for c in COMPONENTS
        ]
        rows.append([f"{name}, {n}", *pairs])
    write_table("paper_norms", ["Case, grid", *SYMBOLS], rows)


def other_shapes():
    """Tabulate the largest error on shapes that the paper does not have."""
    flat = Rotation.from_rotvec([0, 0, 0.4]).as_matrix()[:2, :2]
    tilt, shift = Rotation.from_rotvec([0.4, -0.7, 0.2]).as_matrix(), [0.02, -0.03, 0.01]
    cases = {
        "Offset annulus": (gallery.PAPER["annulus"].moved(flat, [0.13, -0.07], 4.4), 107),
        "Turned ellipse": (gallery.ellipsoid(1, 0.6).moved(flat, shift[:2], 1.1), 100),
        "Rectangle along the grid": (gallery.rectangle(1, 0.63), 101),
        "Turned rectangle": (gallery.rectangle(1, 0.63).moved(flat, shift[:2], 1.3), 100),
        "Tilted ellipsoid": (gallery.ellipsoid(1, 0.8, 0.6).moved(tilt, shift, 1.1), 36),
        "Tilted torus": (gallery.PAPER["torus"].moved(tilt, shift, 1.65), 36),
    }
    rows = [
        [
            name,
            n,
            *_figures([p.errors(n, "saddle").max(), p.errors(n).max(), p.errors(2 * n).max()]),
        ]
        for name, (p, n) in cases.items()
    ]
    write_table(
        "paper_other", ["Shape", "Grid", "`saddle`", "`galerkin`", "At twice the grid"], rows
    )


def arnold():
    """Tabulate the first two eigenvalues on Arnold's frame."""
    largest, rows = int(os.environ.get("SCVHODGE_ARNOLD", 2048)), []
    for n, printed in ARNOLD.items():
        ours = ["not run"] * 2
        if n <= largest:
            zero, first = dec.spectrum(gallery.arnold_frame(n))
            ours = [f"{zero:.6f}", f"{first:.4f}"]
        rows.append([n, *ours, f"{printed:.3f}"])
    write_table("paper_arnold", ["Grid", "λ₁", "λ₂", "The paper's λ₂"], rows)


def shell():
    """Draw the first 40 eigenvalues on the shell beside the exact ones."""
    domain = gallery.Problem(3, 1.1, gallery.between_spheres(0.3, 1), {}).domain(30)
    ours, exact = dec.spectrum(domain, 1, "normal", 40), gallery.shell_eigenvalues(0.3, 40)
    ax = plt.figure(figsize=(6, 3), layout="constrained").add_subplot()
    ax.plot(np.arange(1, 41), exact, "o", mfc="none", color="0.4", label="Exact")
    ax.plot(np.arange(1, 41), ours, ".", color="#c8551b", label="Grid 30")
    worst = np.abs(ours[1:] / exact[1:] - 1).max()
    ax.set(xlabel="Index", ylabel="Eigenvalue", title=f"Largest relative error: {worst:.2%}")
    ax.legend(frameon=False)
    write_figure("paper_shell")


def _draw_row(axes, domain, form, label, method="galerkin"):
    """Draw a field and its parts; for a solid, on its middle slice."""
    parts, (x, y) = dec.decompose(domain, form, method), domain.grid.axes[:2]
    middle = (..., domain.grid.shape[2] // 2) if domain.grid.ndim == 3 else ...
    level_set, points = domain.level_set[middle].T, domain.grid.points()
    scale = None
    for ax, name, symbol in zip(axes, ["total", *COMPONENTS], ["Field", *SYMBOLS], strict=True):
        u, v = (
            c.reshape(domain.grid.shape)[middle].T
            for c in domain.evaluate(parts[name], points).T[:2]
        )
        speed = np.nan_to_num(np.hypot(u, v))
        scale = scale or np.quantile(speed[level_set < 0], 0.9)
        ax.contourf(x, y, level_set, [level_set.min(), 0], colors=["#dbe8f4"])
        hidden, width = (
            (level_set >= 0) | (speed < 0.01 * scale),
            0.2 + np.minimum(speed / scale, 1),
        )
        arrows = (np.ma.array(c, mask=hidden) for c in (u, v))
        ax.streamplot(x, y, *arrows, color="k", linewidth=width, density=1.3, arrowsize=0.5)
        share = (domain.norm(parts[name]) / domain.norm(form)) ** 2
        ax.set_title(label if name == "total" else f"{symbol}: {share:.1%}", fontsize=10)
        ax.set_aspect("equal")
        ax.set_axis_off()
    crossed = max(abs(domain.inner(parts[a], parts[b])) for a, b in combinations(COMPONENTS, 2))
    return parts, crossed / domain.norm(form) ** 2


def shapes():
    """Draw decompositions on shapes like the paper's, and tabulate their topology."""
    axes, rows = plt.subplots(len(SHAPES), 6, figsize=(13, 11), layout="constrained")[1], []
    for row, (name, problem) in zip(axes, SHAPES.items(), strict=True):
        domain = problem.domain(121 if problem.ndim == 2 else 61)
        crossed = _draw_row(row, domain, domain.sample(problem.field), name)[1]
        rows.append([name, domain.betti, f"{crossed:.0e}"])
    write_figure("paper_shapes", 90)
    write_table("paper_shapes", ["Shape", "Betti numbers", "Largest cross term / energy"], rows)


def rna_velocity():
    """Decompose the authors' pancreas grid with each method, and a cell cycle from cells."""
    given = np.load(data_file("pancreas_grid.npz"))
    grid = dec.Grid.from_box([given["x"][0], given["y"][0]], [given["x"][-1], given["y"][-1]], 100)
    domain = dec.Domain(grid, given["level_set"])
    form, rows = domain.sample(given["field"]), [["The authors'", 0.0826, 0.3898, 0, 0, 0.5269]]
    for method in METHODS:
        parts = dec.decompose(domain, form, method)
        shares = [(domain.norm(parts[c]) / domain.norm(form)) ** 2 for c in COMPONENTS]
        rows.append([f"`{method}`", *(f"{share:.4f}" if share else 0 for share in shares)])
    write_table("paper_pancreas", ["Method", *SYMBOLS], rows)
    _draw_row(
        plt.subplots(1, 6, figsize=(13, 2.4), layout="constrained")[1], domain, form, "Pancreas"
    )
    write_figure("paper_pancreas")
    cycling = svh.tl.decompose(real("rpe1_fucci"), basis="pca", copy=True)
    svh.pl.decomposition(cycling, color="fucci_position", show=False)
    write_figure("paper_cycle", 90)


if __name__ == "__main__":
    run({f.__name__: f for f in (errors, norms, other_shapes, arnold, shell, shapes, rna_velocity)})
