"""Draw a small figure of each plot for the reference: `python -m benchmarks.figures [NAME ...]`."""

import io
import shutil
from functools import cache, partial

import anndata
import numpy as np
from matplotlib import pyplot as plt
from PIL import Image

import scvhodge as svh
from benchmarks.browser import screenshot
from benchmarks.common import DOCS, run

#: A figure's pixels per inch, and its colours. A palette keeps the files small.
DPI, COLOURS = 90, 255


def markers(adata):
    """Return the simulated genes that peak in the middle of the turn, and those that peak late."""
    peak = adata.var["true_peak_phase"] / (2 * np.pi)
    return {"S": peak.index[peak.between(0.45, 0.6)], "G2M": peak.index[peak.between(0.75, 0.9)]}


@cache
def simulation():
    """Return the simulation in expression space, after every tool that one sample allows."""
    adata = svh.datasets.simulate()
    svh.tl.decompose(adata, space="expression", layers=False)
    svh.tl.cycles(adata, markers=markers(adata), origin="mitosis")
    svh.tl.endpoints(adata, groupby="clusters")
    svh.tl.fates(adata)
    svh.tl.rank_genes(adata)
    svh.tl.stability(adata)
    return adata


def conditions():
    """Return a comparison of eight samples, in four of which the cycle runs at half speed."""
    speeds = {"Control": 1, "Slowed": 0.5}
    names = np.repeat(list(speeds), 4)
    samples = [
        svh.datasets.simulate(600, cycle_speed=speeds[name], rng=seed)
        for seed, name in enumerate(names)
    ]
    adata = anndata.concat(samples, label="sample", index_unique="-")
    adata.obs["condition"] = names[adata.obs["sample"].cat.codes]
    svh.tl.decompose(adata, layers=False)
    svh.tl.cycles(adata, markers=markers(samples[0]))
    svh.tl.compare(adata, "condition", sample_key="sample")
    return adata


#: Each plot's arguments.
PLOTS = {
    "comparison": {},
    "cycles": {},
    "decomposition": {"color": "clusters"},
    "distortion": {},
    "domain": {"color": "clusters"},
    "endpoints": {},
    "energy": {"groupby": "clusters"},
    "fates": {},
    "genes": {},
    "interactive": {"color": "clusters"},
    "potential": {},
    "stability": {},
    "stages": {"groupby": "clusters"},
    "stream": {"color": "clusters"},
    "trends": {"genes": ["lineage_0", "fate_0", "fate_1"]},
}


def draw(name):
    """Store one plot's figure."""
    adata = conditions() if name == "comparison" else simulation()
    returned = getattr(svh.pl, name)(adata, show=False, **PLOTS[name])
    drawn = io.BytesIO()
    if name != "interactive":
        plt.savefig(drawn, format="png", dpi=DPI)
        plt.close("all")
    elif shutil.which("chromium"):
        drawn.write(screenshot(returned.update_layout(width=680, height=440), 700, 460))
    else:
        print("Chromium is not installed, so the figure of `pl.interactive` stays as it is.")
        return
    folder = DOCS / "figures" / "pl"
    folder.mkdir(exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(COLOURS).save(folder / f"{name}.png", optimize=True)


if __name__ == "__main__":
    if undrawn := set(svh.pl.__all__) - set(PLOTS):
        raise SystemExit(f"Add these plots to PLOTS: {sorted(undrawn)}.")
    run({name: partial(draw, name) for name in PLOTS})
