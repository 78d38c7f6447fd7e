"""Saving the AnnData and the figure, and naming the cause if that fails."""

import errno
import os
import re
from functools import partial
from pathlib import Path

from anndata import AnnData

from scvhodge import _memory
from scvhodge._cli.child import CrashError, in_child
from scvhodge._cli.repairs import repair
from scvhodge._cli.staging import staged
from scvhodge._cli.targets import DataTarget, FigureTarget, Target
from scvhodge._errors import HodgeError
from scvhodge._inputs import files
from scvhodge._report import warn

#: What the errors of a disk without room mean.
_NO_ROOM = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "your disk quota is used up",
    errno.EFBIG: "it passes the limit on a file's size",
}
#: Bytes written to learn whether a disk has room: more than the slack in a file's last block.
_PROBE = 2**20


def save_data(adata: AnnData, target: DataTarget, source: Path) -> None:
    """Write an AnnData whole or not at all, stored like its source or like what it replaces."""

    def write(path: Path) -> list[str]:
        notes = repair(adata, zarr=files.is_store_name(path))
        files.write(adata, path, like=[source, target.place])
        return notes

    try:
        with staged(target) as (path, stop_if_asked):
            notes = in_child(partial(write, path), partial(_explain, target, path), stop_if_asked)
    except OSError as error:
        raise _explain(target, None, error) from error
    for note in notes:
        warn(note)


def save_figure(content: bytes, target: FigureTarget) -> None:
    """Write a drawn figure whole or not at all."""
    try:
        with staged(target) as (path, _):
            path.write_bytes(content)
    except OSError as error:
        raise _explain(target, None, error) from error


def _explain(target: Target, unfinished: Path | None, error: Exception) -> HodgeError:
    failed = f"{target.name} was not written"
    number = _lack_of_room(error)
    if number is None and unfinished is not None and unfinished.is_file():
        number = _probe(unfinished)  # HDF5 may have crashed, or hidden the disk's own error.
    if number is not None:
        return HodgeError(
            f"{failed}: {_NO_ROOM[number]} ({os.strerror(number)}). Make room or write elsewhere."
            + (" `--layers none` makes it smaller." if isinstance(target, DataTarget) else "")
        )
    if files.is_lack_of_memory(error):
        return _memory.ran_out(f"Writing {target.name}", advice="Pass `--layers none`.")
    if isinstance(error, CrashError) and error.killed:
        return HodgeError(f"{failed}: it was killed, most likely for lack of memory. Ask for more.")
    if "object header message is too large" in str(error):
        return HodgeError(f"{failed}: a table has more columns than h5ad holds. Write to .zarr.")
    if isinstance(error, OSError | CrashError):
        return HodgeError(f"{failed}: {files.describe(error)}. Try again, or write elsewhere.")
    return HodgeError(
        f"{failed}: {files.describe(error)}. Try the other of .h5ad and .zarr, or change that "
        "entry of the input."
    )


def _lack_of_room(error: BaseException) -> int | None:
    """Find the disk's error among an error's causes. HDF5 gives its number only in the text."""
    for cause in files.causes(error):
        quoted = map(int, re.findall(r"errno = (\d+)", str(cause)))
        for number in (getattr(cause, "errno", None), *quoted):
            if number in _NO_ROOM:
                return int(number)
    return None


def _probe(unfinished: Path) -> int | None:
    """Try to lengthen a file that is about to be discarded, and return the disk's objection."""
    try:
        with unfinished.open("ab") as file:
            file.write(os.urandom(_PROBE))
    except OSError as error:
        return _lack_of_room(error)
    return None
