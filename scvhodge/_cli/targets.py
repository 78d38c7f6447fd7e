"""Deciding whether a path may be written, and what it may replace."""

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar

from scvhodge._errors import InputError
from scvhodge._inputs import file_kinds
from scvhodge._inputs.file_kinds import Format

_ANOTHER_NAME = "Choose another name, or remove it yourself."
#: An SVG's first tag follows an XML declaration and perhaps comments, within this many bytes.
_SVG_HEADER = 4096


class Target(ABC):
    """A path to write to. Making one refuses a path that cannot or must not be written."""

    suffixes: ClassVar[tuple[str, ...]]

    def __init__(self, name: Path, *, overwrite: bool) -> None:
        #: The path as it was given, whose suffix sets the format.
        self.name = name
        #: Where the data goes, once symbolic links are followed.
        self.place = real(name)
        self._overwrite = overwrite
        if name.suffix.lower() not in self.suffixes:
            endings = " or ".join(self.suffixes)
            raise InputError(f"Cannot tell what to write to {name}. End it in {endings}.")
        self.check()

    def check(self) -> None:
        """Refuse the path as it is now. This is asked again just before it is replaced."""
        folder = self.place.parent
        if not folder.is_dir():
            raise InputError(f"The folder {folder} does not exist. Create it first.")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"You may not write to the folder {folder}. Choose another.")
        if self.place.is_symlink():
            raise InputError(f"{self.name} is a loop of symbolic links. {_ANOTHER_NAME}")
        for parent in self.place.parents:
            if _is_anndata_store(parent):
                raise InputError(
                    f"{self.name} is inside the AnnData store {parent}, and would damage it. "
                    "Choose a place outside it."
                )
        if not self.place.exists():
            return
        # An empty file, as `mktemp` makes, holds nothing that could be lost.
        if not (self.place.is_file() and self.place.stat().st_size == 0):
            self._check_replaceable()
        if not self._overwrite:
            raise InputError(
                f"{self.name} exists. Pass --overwrite to replace it, or choose another name."
            )

    def keep_apart_from(self, other: Path, role: str) -> None:
        """Refuse to write over a folder that holds another of the command's paths, or into it."""
        if _holds(self.place, real(other)):
            raise InputError(
                f"{self.name} holds the {role}, {other}, which replacing it would delete. "
                "Choose another name."
            )
        if _holds(real(other), self.place):
            raise InputError(
                f"{self.name} is inside the {role}, {other}. Choose a place outside it."
            )

    @abstractmethod
    def _check_replaceable(self) -> None:
        """Refuse to replace anything but an earlier output of the same kind."""


class DataTarget(Target):
    """An h5ad file or a zarr store."""

    suffixes = (".h5ad", ".zarr")

    def _check_replaceable(self) -> None:
        if self.place.is_dir() and not file_kinds.is_zarr(self.place):
            raise InputError(f"{self.name} is a folder but not a zarr store. {_ANOTHER_NAME}")
        try:
            kind = file_kinds.identify(self.place)
        except BlockingIOError as error:
            raise InputError(
                f"{self.name} is locked by a program that is writing to it. Close it there."
            ) from error
        if kind is not Format.ANNDATA:
            raise InputError(
                f"{self.name} exists and is not an AnnData, so it is never replaced. "
                f"{_ANOTHER_NAME}"
            )
        if (foreign := file_kinds.foreign_entry(self.place)) is not None:
            raise InputError(
                f"{self.name} holds {foreign!r}, which is no part of an AnnData and would be lost. "
                "Move that out, or choose another name."
            )
        if self.place.is_dir() and not os.access(self.place, os.W_OK):
            raise InputError(f"You may not change the store {self.name}. Choose another name.")


class FigureTarget(Target):
    """A figure."""

    suffixes = (".png", ".pdf", ".svg")

    def _check_replaceable(self) -> None:
        start = b""
        if self.place.is_file():
            with self.place.open("rb") as file:
                start = file.read(_SVG_HEADER)
        is_svg = start.lstrip().startswith(b"<") and b"<svg" in start
        if not (is_svg or start.startswith((b"\x89PNG", b"%PDF"))):
            raise InputError(
                f"{self.name} exists and is not a figure, so it is never replaced. {_ANOTHER_NAME}"
            )


def real(path: Path) -> Path:
    """Follow symbolic links, also to a file that does not exist yet."""
    return Path(os.path.realpath(path))


def _holds(folder: Path, path: Path) -> bool:
    """Tell whether a path lies below a folder, also if that folder goes by two names."""
    if folder in path.parents:
        return True
    return folder.exists() and any(up.exists() and up.samefile(folder) for up in path.parents)


def _is_anndata_store(folder: Path) -> bool:
    return file_kinds.is_zarr(folder) and file_kinds.identify(folder) is Format.ANNDATA
