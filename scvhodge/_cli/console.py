"""Printing to a terminal that may not be able to show every name."""

import sys
from typing import TextIO


def show(line: str) -> None:
    """Print a line of the summary."""
    _print(line, sys.stdout)


def say(kind: str, message: str) -> None:
    """Print a warning or an error, as one line."""
    _print(f"scvhodge: {kind}: {' '.join(message.split())}", sys.stderr)


def _print(line: str, stream: TextIO) -> None:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
