"""Error rates and power of the comparison of conditions."""

import numpy as np
import pandas as pd

import scvhodge as svh
from benchmarks.common import run, write_table
from groundtruth import designs


def _compared(adata):
    svh.tl.decompose(adata)
    svh.tl.compare(adata, "condition", sample_key="sample")
    return svh.get.comparison(adata)


def conditions():
    """Tabulate the error rates, power and interval coverage of `tl.compare`."""
    rows, runs = [], 400
    for factor in (1, 0.5):
        for uneven in (False, True):
            tables = [
                _compared(designs.conditions(s, factor, uneven=uneven))
                for s in range(2000, 2000 + runs)
            ]
            rotation = pd.concat(tables).query("component == 'rotation'")
            # On a unit disc a vortex ω has energy ω²/2, and a drift its speed squared.
            vortex = np.where(rotation["group"] == "treated", factor, 1) ** 2 / 2
            truth = vortex / (vortex + 0.7**2)
            rows.append(
                [
                    "equal" if factor == 1 else "halved",
                    "uneven" if uneven else "even",
                    f"{(rotation['pvalue'] <= 0.05).mean():.1%}",
                    f"{np.mean([table['pvalue_adj'].min() <= 0.05 for table in tables]):.1%}",
                    f"{((rotation['low'] <= truth) & (truth <= rotation['high'])).mean():.1%}",
                ]
            )
    header = [
        "Rotation",
        "Cells",
        "Rotation's p ≤ 0.05",
        "Any adjusted p ≤ 0.05",
        "Interval covers the truth",
    ]
    write_table("conditions", header, rows)


if __name__ == "__main__":
    run({f.__name__: f for f in [conditions]})
