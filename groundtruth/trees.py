"""Random lineage trees with known ends and fates, with genes and a drawn layout."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse
from scipy.spatial import KDTree
from scipy.special import expit

from scvhodge._types import Floats

N_GENES, _NEIGHBOURS = 150, 25
_CYCLE_GENES, _CYCLE_RADIUS = 25, 0.45
_DECAY = 6.0  # Of spliced RNA, in the time that a cell takes for a branch of length 1.
#: The stretch of a branch that a gap empties, and the place at which a tear parts it.
_GAP, _TEAR = (0.3, 0.7), 0.5


@dataclass
class _State:
    """A place where branches meet or end."""

    position: Floats
    levels: Floats  # The logarithm of each gene's mean count.
    time: float
    heading: float


@dataclass
class _Branch:
    """The way between two states. `bulge` and `transient` set a second way apart from the first."""

    start: _State
    stop: _State
    switches: Floats  # The place along the branch at which each gene changes.
    bulge: Floats
    transient: Floats
    #: The ends that the branch leads to.
    ends: list[str] = field(default_factory=list)
    is_last: bool = False

    @property
    def length(self) -> float:
        return self.stop.time - self.start.time

    def position(self, along: Floats) -> Floats:
        step = self.stop.position - self.start.position
        arch = np.sin(np.pi * along)
        return self.start.position + np.outer(along, step) + np.outer(arch, self.bulge)

    def levels(self, along: Floats) -> Floats:
        first, now, last = (expit((x - self.switches) / 0.2) for x in (0, along[:, None], 1))
        change = (self.stop.levels - self.start.levels) * (now - first) / (last - first)
        return self.start.levels + change + np.outer(np.sin(np.pi * along), self.transient)


def tree(
    n_ends: int = 3,
    *,
    n_cells: int = 1500,
    ndim: int = 2,
    cycle: bool = False,
    rejoin: bool = False,
    broken: str | None = None,
    rng: int = 0,
) -> AnnData:
    """Simulate a tree with branches of uneven length, speed and number of cells.

    `cycle` makes the root a cycle, which stands alone if `n_ends` is 0. With `rejoin` the trunk
    splits into two ways that meet again. `broken` is ``"gap"``, for a last branch that lacks its
    middle, or ``"tear"``, for one whose second half is drawn apart from its first.

    `obs` has `branch`; `time`; `fate`, for the cells of a last branch; and `end`, for those in
    its second half. The embedding is ``"layout"``. Velocity is read from averaged counts with a
    wrong decay rate for each gene, so it has systematic errors as well as noise.
    """
    random = np.random.default_rng(rng)
    root = _State(np.zeros(3), random.normal(1, 0.6, N_GENES), 0, 0)
    branches = _grow(random, root, [f"end {i}" for i in range(n_ends)], rejoin) if n_ends else []
    lengths = [branch.length for branch in branches] + [2.0] * cycle
    shares = lengths * random.uniform(0.5, 1.5, len(lengths))
    sizes = random.multinomial(n_cells, shares / shares.sum())
    last = [branch for branch in branches if branch.is_last]
    longest = max(last, key=lambda branch: branch.length, default=None)
    parts = [
        _branch_cells(random, branch, str(i), sizes[i], broken if branch is longest else None)
        for i, branch in enumerate(branches)
    ]
    if cycle:
        parts.append(_cycle_cells(random, root, sizes[-1]))
    obs = pd.concat([part[0] for part in parts], ignore_index=True).rename(index=str)
    obs = obs.astype(dict.fromkeys(["branch", "fate", "end"], "category"))
    position, motion, levels, rates = (np.vstack([p[i] for p in parts]) for i in range(1, 5))

    layers, graph = _measure(random, levels, rates)
    width = random.uniform(0.04, 0.08)
    noise = graph @ random.normal(0, 0.05, position.shape) + random.normal(0, 0.3, position.shape)
    return AnnData(
        obs=obs,
        var=pd.DataFrame(index=[f"gene_{i}" for i in range(N_GENES)]),
        layers=layers,
        obsm={
            "X_layout": (position + random.normal(0, width, position.shape))[:, :ndim],
            "velocity_layout": (motion + noise)[:, :ndim],
        },
        obsp={"connectivities": sparse.csr_matrix(graph.maximum(graph.T))},
    )


def _grow(
    random: np.random.Generator, start: _State, ends: list[str], rejoin: bool, turn: float = 0
) -> list[_Branch]:
    """Grow one branch from a state, and from its end the subtrees that share out `ends`."""
    length = random.uniform(0.6, 1.8) if len(ends) == 1 else random.uniform(0.6, 1.2)
    if rejoin:
        stem = _branch(random, start, 0.7, 0, ends)
        first = _branch(random, stem.stop, 1.5, 0, ends)
        first.bulge = np.array([0, -0.2, 0])
        bulge = np.array([0, random.uniform(0.5, 1), 0])
        second = _Branch(stem.stop, first.stop, first.switches, bulge, _change(random, 1), ends)
        return [stem, first, second, *_grow(random, first.stop, ends, False)]
    branch = _branch(random, start, length, turn, ends)
    if len(ends) == 1:
        branch.is_last = True
        return [branch]
    n_ways = min(len(ends), random.choice([2, 2, 3]))
    cuts = np.sort(random.choice(np.arange(1, len(ends)), n_ways - 1, replace=False))
    branches = [branch]
    for share in np.split(np.arange(len(ends)), cuts):
        # Each end keeps a sector of its own, so that branches do not cross in the layout.
        turn = (share.mean() - (len(ends) - 1) / 2) * 0.85
        branches += _grow(random, branch.stop, [ends[i] for i in share], False, turn)
    return branches


def _branch(
    random: np.random.Generator, start: _State, length: float, turn: float, ends: list[str]
) -> _Branch:
    heading = start.heading + turn
    step = length * np.array([np.cos(heading), np.sin(heading), random.uniform(-0.6, 0.6)])
    levels = start.levels + _change(random, length)
    stop = _State(start.position + step, levels, start.time + length, heading)
    switches = random.uniform(0, 1, N_GENES)
    return _Branch(start, stop, switches, random.normal(0, 0.05, 3), np.zeros(N_GENES), ends)


def _change(random: np.random.Generator, length: float) -> Floats:
    """Draw the change of the genes along a branch: the longer it is, the more of them change."""
    return (random.random(N_GENES) < 0.18 * length) * random.normal(0, 1.1, N_GENES)


_Cells = tuple[pd.DataFrame, Floats, Floats, Floats, Floats]


def _branch_cells(
    random: np.random.Generator, branch: _Branch, name: str, n: int, broken: str | None
) -> _Cells:
    """Return some cells' truth, and their positions and levels, each with its rate of change."""
    along = random.random(n)
    speed = np.full(n, random.uniform(0.6, 1.4) / branch.length)
    if branch.is_last and random.random() < 0.5:  # The cells slow down, and gather at the end.
        along = 1 - (1 - along) ** 1.6
        speed *= (1 - along) ** 0.4
    if broken == "gap":
        kept = (along < _GAP[0]) | (along > _GAP[1])
        along, speed = along[kept], speed[kept]
    fate = branch.ends[0] if branch.is_last else None
    obs = pd.DataFrame({"time": branch.start.time + along * branch.length, "branch": name})
    obs["fate"], obs["end"] = fate, np.where(along > 0.5, fate, None)
    position, levels, ahead = branch.position(along), branch.levels(along), along + 1e-4 * speed
    motion, rates = branch.position(ahead) - position, branch.levels(ahead) - levels
    if broken == "tear":
        position[along > _TEAR] += 0.7 * (branch.stop.position - branch.start.position)
    return obs, position, motion / 1e-4, levels, rates / 1e-4


def _cycle_cells(random: np.random.Generator, root: _State, n: int) -> _Cells:
    """Return the cells of a ring or a disc that touches the root, and turns at an uneven speed."""
    phase = random.uniform(0, 2 * np.pi, n)
    radius = np.sqrt(random.uniform(random.choice([0, 0.8]), 1, n))
    speed = 2.5 * (1 + random.uniform(0, 0.5) * np.cos(phase - random.uniform(0, 2 * np.pi)))
    place = radius * np.exp(1j * phase)
    waves = np.exp(2j * np.pi * random.random(N_GENES)) * (np.arange(N_GENES) < _CYCLE_GENES)
    drawn = _CYCLE_RADIUS * np.array([1, -1j, 0.3])
    offset, turning = place - 1, 1j * speed * place
    obs = pd.DataFrame({"time": np.zeros(n), "branch": "cycle", "fate": None, "end": None})
    position, motion = (np.outer(z, drawn).real for z in (offset, turning))
    levels, rates = (np.outer(z, 0.6 * waves).real for z in (offset, turning))
    return obs, position, motion, root.levels + levels, rates


def _measure(
    random: np.random.Generator, levels: Floats, rates: Floats
) -> tuple[dict[str, Floats], sparse.csr_array]:
    """Count molecules, average them over neighbours, and read a velocity from the averages."""
    mean = random.uniform(0.6, 2) * np.exp(levels)
    spliced = random.poisson(mean)
    unspliced = random.poisson(mean * np.maximum(1 + rates / _DECAY, 0))
    centred = np.sqrt(spliced) - np.sqrt(spliced).mean(axis=0)
    scores = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -12:]
    near = KDTree(scores).query(scores, k=_NEIGHBOURS)[1]
    starts = np.arange(0, near.size + 1, _NEIGHBOURS)
    graph = sparse.csr_array((np.ones(near.size), near.ravel(), starts))
    ms, mu = graph @ spliced / _NEIGHBOURS, graph @ unspliced / _NEIGHBOURS
    velocity = _DECAY * (mu - random.lognormal(0, 0.08, N_GENES) * ms)
    layers = {"spliced": spliced, "unspliced": unspliced, "Ms": ms, "Mu": mu, "velocity": velocity}
    return {name: values.astype(np.float32) for name, values in layers.items()}, graph


def count_ends(adata: AnnData, column: str, ends: list[str]) -> tuple[int, int, int]:
    """Count the true ends that were found, the regions that are none, and the ends missed.

    A region finds an end if most of its cells have that end's label in `column`. A second region
    on one end counts as false.
    """
    truth = adata.obs[column].astype(object).fillna("")
    regions = truth.groupby(adata.obs["hodge_terminal"], observed=True)
    found = [cells.value_counts().idxmax() for _, cells in regions]
    right = len(set(found) & set(ends))
    return right, len(found) - right, len(ends) - right


def f1_score(right: int, false: int, missed: int) -> float:
    """Return the harmonic mean of precision and recall, which is 1 if there is nothing to find."""
    return 2 * right / (2 * right + false + missed) if right + false + missed else 1.0


def right_fates(fates: pd.DataFrame, truth: pd.Series) -> float:
    """Return the share of labelled cells whose likeliest fate is theirs, as a mean over fates.

    A cell without probabilities counts as wrong.
    """
    likeliest = fates.fillna(0).idxmax(axis=1).where(fates.notna().all(axis=1))
    return float(np.mean([(likeliest[truth == name] == name).mean() for name in fates.columns]))
