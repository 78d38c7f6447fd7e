"""How much memory this process can still take."""

import os

import numpy as np


def free_memory() -> float:
    """Return the machine's memory or what a cap leaves of it, in bytes; infinite if unknown."""
    try:
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        physical = page * os.sysconf("SC_PHYS_PAGES")
        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap == resource.RLIM_INFINITY:
            return physical
        with open("/proc/self/statm") as status:
            return min(physical, cap - page * int(status.read().split()[0]))
    except (ImportError, OSError, ValueError):
        return np.inf
