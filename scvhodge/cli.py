"""The command line: `scvhodge run` and `scvhodge demo`."""

import logging
import signal
import warnings
from collections.abc import Sequence
from typing import Any

from scvhodge import _memory
from scvhodge._cli.arguments import parse
from scvhodge._cli.console import say
from scvhodge._cli.signals import Stopped
from scvhodge._errors import HodgeError, HodgeWarning
from scvhodge._report import logger

#: Shells report a command that a signal ended with this status, plus the signal's number.
_SIGNALLED = 128
_LESS_MEMORY = "Pass `--layers none` or a lower `--resolution`, or ask for more memory."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A refusal is one line on standard error."""
    options = parse(arguments)
    handler, level = logging.StreamHandler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO if options.pop("verbose") else logging.WARNING)
    try:
        _execute(options.pop("command"), options)
    except (HodgeError, OSError, UnicodeError) as error:
        say("error", str(error))
        return 1
    except MemoryError:
        say("error", str(_memory.ran_out("The command", advice=_LESS_MEMORY)))
        return 1
    except KeyboardInterrupt as stop:
        say("error", "Interrupted.")
        return _SIGNALLED + (stop.number if isinstance(stop, Stopped) else signal.SIGINT)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return 0


def _execute(command: str, options: dict[str, Any]) -> None:
    """Run a command, and show the package's own warnings if it left a result."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        # Imported here, so that `--help` does not wait for anndata.
        from scvhodge._cli import commands

        warnings.simplefilter("always", HodgeWarning)
        try:
            getattr(commands, command)(**options)
        except commands.FigureError:
            _show_warnings(caught)
            raise
    _show_warnings(caught)


def _show_warnings(caught: list[warnings.WarningMessage]) -> None:
    for warning in caught:
        if issubclass(warning.category, HodgeWarning):
            say("warning", str(warning.message))
