"""How much memory this process can still take, and which limit says so."""

import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from scvhodge._errors import InputError

MIB, GIB = 2**20, 2**30
#: Where Linux's `proc` and `sys` are found.
ROOT = Path("/")


class MemoryLimitError(InputError, MemoryError):
    """The work does not fit in memory. It is caught as a refusal or as Python's own error."""


@dataclass(frozen=True)
class Room:
    """What one limit leaves free."""

    free: float
    #: The limit's name, for messages.
    cause: str
    #: Whether memory counts once it is reserved, as under `ulimit`, or only once it is filled.
    counts_reserved: bool = False

    def __str__(self) -> str:
        return f"the {in_units(max(self.free, 0))} left by {self.cause}"


@dataclass(frozen=True)
class _Controller:
    """Where one version of Linux's control groups keeps its memory figures."""

    folder: str
    limit: str
    usage: str
    #: The entries of `memory.stat` for caches, of files and the kernel's, given up on demand.
    cache: tuple[str, ...]
    #: The file with the kernel's memory, if `memory.stat` does not say how much of that is cache.
    kernel: str | None = None


#: By the controller's name in `/proc/self/cgroup`, which is empty in version 2.
_CONTROLLERS = {
    "": _Controller(
        "sys/fs/cgroup",
        "memory.max",
        "memory.current",
        ("active_file", "inactive_file", "slab_reclaimable"),
    ),
    "memory": _Controller(
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
        "memory.kmem.usage_in_bytes",
    ),
}


def in_units(size: float) -> str:
    """Spell a number of bytes for a message."""
    return f"{size / GIB:,.1f} GiB" if size >= GIB else f"{size / MIB:,.0f} MiB"


def rooms() -> list[Room]:
    """Return what each limit on this process leaves, after what is already in use."""
    return [_machine(), *_containers(), *_caps()]


def tightest() -> Room:
    """Return the limit that leaves the least."""
    return min(rooms(), key=lambda room: room.free)


def shortage(filled: float, reserved: float | None = None) -> str | None:
    """Say which limit some work would pass, or return None if it fits.

    `filled` is the number of bytes that it writes to, and `reserved` the number that it asks for.
    """
    for room in sorted(rooms(), key=lambda room: room.free):
        needed = reserved if room.counts_reserved and reserved is not None else filled
        if needed > room.free:
            return f"about {in_units(needed)} of memory, past the limit: {room}"
    return None


def require(work: str, filled: float, reserved: float | None = None, *, advice: str) -> None:
    """Refuse work that would not fit, before it takes any memory."""
    if (missing := shortage(filled, reserved)) is not None:
        raise MemoryLimitError(f"{work} would take {missing}. {advice}")


def ran_out(work: str, *, advice: str) -> MemoryLimitError:
    """Return the error for work that found no memory once it had begun."""
    return MemoryLimitError(f"{work} needs more memory than {tightest()}. {advice}")


def _machine() -> Room:
    figures = _figures(ROOT / "proc/meminfo")
    if "MemAvailable" in figures:
        free: float = figures["MemAvailable"] + figures.get("SwapFree", 0)
    else:  # Other systems add swap as they need it, so what is free now says little.
        try:
            free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        except (AttributeError, OSError, ValueError):
            free = math.inf
    return Room(free, "the machine's memory")


def _containers() -> Iterator[Room]:
    """Yield the limits of this process's control groups, as Docker and Slurm set them."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        names, _, path = line.partition(":")[2].partition(":")
        group = PurePosixPath(path.lstrip("/"))
        for name in _CONTROLLERS.keys() & names.split(","):
            controller = _CONTROLLERS[name]
            # A group's parents limit it too, and inside a container only the topmost may exist.
            for level in (group, *group.parents):
                folder = ROOT / controller.folder / level
                limit = _number(folder / controller.limit)
                if limit is None:
                    continue
                figures = _figures(folder / "memory.stat")
                cache = sum(figures.get(entry, 0) for entry in controller.cache)
                if controller.kernel is not None:  # No more of it is cache than the machine has.
                    most = _figures(ROOT / "proc/meminfo").get("SReclaimable", 0)
                    cache += min(_number(folder / controller.kernel) or 0, most)
                used = max((_number(folder / controller.usage) or 0) - cache, 0)
                yield Room(limit - used, f"the container's or job's limit of {in_units(limit)}")


def _caps() -> Iterator[Room]:
    """Yield the limits that `ulimit` sets."""
    if sys.platform != "linux":
        return
    import resource

    for kind, used, flag in (
        (resource.RLIMIT_AS, "VmSize", "-v"),
        (resource.RLIMIT_DATA, "VmData", "-d"),
    ):
        cap = resource.getrlimit(kind)[0]
        if cap != resource.RLIM_INFINITY:
            free = cap - _figures(ROOT / "proc/self/status").get(used, 0)
            cause = f"the process's cap of {in_units(cap)} (`ulimit {flag}`)"
            yield Room(free, cause, counts_reserved=True)


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _number(path: Path) -> int | None:
    """Read a file that holds one number. It is None if the file is missing or says ``max``."""
    text = _text(path).strip()
    return int(text) if text.isdigit() else None


def _figures(path: Path) -> dict[str, int]:
    """Read lines such as ``inactive_file 4096`` or ``VmSize: 4 kB``, in bytes."""
    rows = (line.split() for line in _text(path).splitlines())
    return {
        row[0].rstrip(":"): int(row[1]) * (1024 if row[-1] == "kB" else 1)
        for row in rows
        if len(row) > 1 and row[1].isdigit()
    }
