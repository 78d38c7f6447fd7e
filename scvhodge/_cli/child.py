"""Running a writer in a process of its own.

On a full disk HDF5 can crash the process that it runs in, and zarr's threads go on writing after
an error. A process of their own can be ended at once, and leaves this one to clean up and report.
"""

import faulthandler
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn, TypeVar

T = TypeVar("T")

#: Seconds between two looks for a request to stop.
_POLL = 0.05


class CrashError(Exception):
    """The child ended without an answer."""

    def __init__(self, status: int) -> None:
        code = os.waitstatus_to_exitcode(status)
        how = signal.strsignal(-code) if code < 0 else f"status {code}"
        super().__init__(f"the writing process ended with {how}")
        #: Whether it was killed, which is how Linux enforces a container's memory limit.
        self.killed = code == -signal.SIGKILL


def in_child(
    work: Callable[[], T], explain: Callable[[Exception], Exception], poll: Callable[[], None]
) -> T:
    """Return ``work()``, or raise what `explain` makes of its error.

    `poll` is called while it runs, and ends it by raising. The child shares this process's memory.
    Where no child can be made, the work is done here.
    """
    receiver, sender = Pipe(duplex=False)
    with receiver, sender:
        pid = _fork()
        if pid is None:
            try:
                return work()
            except Exception as error:
                raise explain(error) from error
        if pid == 0:
            _serve(work, explain, sender)
        try:
            sender.close()
            while not receiver.poll(_POLL):
                poll()
            answer: T | Exception | None = receiver.recv()
        except EOFError:
            answer = None
        except BaseException:
            os.kill(pid, signal.SIGKILL)
            raise
        finally:
            status = os.waitpid(pid, 0)[1]
    if answer is None:
        raise explain(CrashError(status))
    if isinstance(answer, Exception):
        raise answer
    return answer


def _fork() -> int | None:
    # The threads of zarrs, an optional engine of zarr, do not survive a fork. And if SIGCHLD is
    # ignored, a child cannot be waited for.
    if not hasattr(os, "fork") or "zarrs" in sys.modules:
        return None
    if signal.getsignal(signal.SIGCHLD) == signal.SIG_IGN:
        return None
    try:
        return os.fork()
    except OSError:
        return None


def _serve(
    work: Callable[[], object], explain: Callable[[Exception], Exception], sender: Connection
) -> NoReturn:
    """Do the work in silence, send its outcome, and leave without Python's clean-up."""
    try:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        faulthandler.disable()
        with open(os.devnull, "w") as nowhere:
            sys.stderr = nowhere
            os.dup2(nowhere.fileno(), 2)
            try:
                sender.send(work())
            except Exception as error:
                sender.send(explain(error))
            os._exit(0)
    finally:
        os._exit(1)
