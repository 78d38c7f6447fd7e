"""Writing beside a target, and putting the result in its place only once it is whole."""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scvhodge._cli import signals
from scvhodge._cli.targets import Target
from scvhodge._report import warn


@contextmanager
def staged(target: Target) -> Iterator[tuple[Path, Callable[[], None]]]:
    """Yield a path to write to, and move it into place if that succeeds.

    Signals are held meanwhile. The function that comes with the path acts on them.
    """
    place = target.place
    with signals.held() as stop_if_asked:
        folder = Path(tempfile.mkdtemp(prefix=".scvhodge-", dir=place.parent))
        new, old = folder / f"new{target.name.suffix}", folder / "old"
        try:
            yield new, stop_if_asked
            target.check()  # A long run gives others time to put something there.
            if place.exists():
                _flush(new)
                _inherit(new, place)
            stop_if_asked()
            if place.exists() and (place.is_dir() or new.is_dir()):  # Only files swap in one step.
                place.rename(old)
            new.replace(place)
        finally:
            if old.exists() and new.exists():
                old.rename(place)  # If even this fails, the folder stays, with the old data in it.
            _remove(folder)


def _tree(path: Path) -> list[Path]:
    """List a file, or a folder and all that is in it, with each folder after its contents."""
    return [*sorted(path.rglob("*"), reverse=True), path] if path.is_dir() else [path]


def _flush(new: Path) -> None:
    """Get the data onto the disk before the old is given up. A full disk may show only now."""
    for path in _tree(new):
        if path.is_file():
            with path.open("r+b") as file:
                os.fsync(file.fileno())


def _inherit(new: Path, old: Path) -> None:
    """Give the new file or store the old one's permissions, and its owner and group if allowed."""
    file = folder = old
    if old.is_dir():
        file = old / ("zarr.json" if (old / "zarr.json").exists() else ".zgroup")
    for path in _tree(new):
        model = folder if path.is_dir() else file
        status = model.stat()
        if hasattr(os, "chown"):
            for owner in (-1, status.st_uid):  # Most users may set the group but not the owner.
                with suppress(OSError):
                    os.chown(path, owner, status.st_gid)
        mode = stat.S_IMODE(status.st_mode)
        if path.is_dir() and not model.is_dir():  # Whoever could read the file may enter the store.
            mode |= (mode & 0o444) >> 2 | stat.S_IWUSR
        with suppress(OSError):  # Some disks have no permissions, or no access lists.
            path.chmod(mode)
            if hasattr(os, "getxattr"):
                access_list = "system.posix_acl_access"
                os.setxattr(path, access_list, os.getxattr(model, access_list))


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        warn(f"The temporary folder {folder} could not be removed. Delete it yourself.")
