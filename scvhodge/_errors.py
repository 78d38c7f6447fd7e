"""The errors and the warning that this package raises."""


class HodgeError(Exception):
    """Base of every error that scvhodge raises on purpose."""


class InputError(HodgeError, ValueError):
    """The input cannot be used. The message names the cause and the next step."""


class MissingKeyError(InputError, KeyError):
    """Something that was asked for by name is not in the AnnData."""

    def __str__(self) -> str:
        # KeyError would print the message in quotes.
        return str(self.args[0])


class StaleResultError(InputError):
    """The stored result no longer belongs to the cells, and must be computed again."""


class SolverError(HodgeError, RuntimeError):
    """A linear or eigenvalue solver did not reach its tolerance."""


class HodgeWarning(UserWarning):
    """The result stands, with a limit that the reader should know."""
