"""CellRank's usual steps, with its default settings, as the comparison for ends and fates."""

import warnings
from importlib.util import find_spec

import pandas as pd

from scvhodge import _imports


def is_installed(table):
    """Tell whether CellRank is there, and if not, say which table stays as it is."""
    found = find_spec("cellrank") is not None
    if not found:
        print(f"Skipping {table}: it needs the `tutorials` extra, on Python 3.12 or later.")
    return found


def _cellrank():
    cellrank = _imports.load("cellrank")
    warnings.simplefilter("ignore")
    return cellrank


def kernel(adata, vkey):
    """Mix velocity and connectivity as CellRank's tutorial does, 4 to 1."""
    kernels = _cellrank().kernels
    if adata.X is None:  # CellRank reads its dtype.
        adata.X = adata.layers["Ms"]
    velocity = kernels.VelocityKernel(adata, vkey=vkey, xkey="Ms")
    velocity.compute_transition_matrix(show_progress_bar=False)
    return 0.8 * velocity + 0.2 * kernels.ConnectivityKernel(adata).compute_transition_matrix()


def automatic_ends(transitions):
    """Return GPCCA with the terminal states that it chooses itself."""
    estimator = _cellrank().estimators.GPCCA(transitions)
    estimator.fit(cluster_key="clusters")
    estimator.predict_terminal_states()
    return estimator


def given_ends(transitions, terminal):
    """Return GPCCA with the terminal states of a categorical series."""
    return _cellrank().estimators.GPCCA(transitions).set_terminal_states(terminal)


def fates(estimator, **options):
    """Return the probabilities of an estimator's terminal states."""
    estimator.compute_fate_probabilities(use_petsc=False, show_progress_bar=False, **options)
    found = estimator.fate_probabilities
    return pd.DataFrame(found.X, index=estimator.adata.obs_names, columns=list(found.names))
