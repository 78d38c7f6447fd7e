"""Holding back a request to stop until the command can stop cleanly."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

#: Ctrl-C, a scheduler's or `kill`'s request, a closed terminal, and a limit on processor time.
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGXCPU")


class Stopped(KeyboardInterrupt):
    """A signal asked the command to stop."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@contextmanager
def held() -> Iterator[Callable[[], None]]:
    """Note signals instead of acting on them, so that none can break into a move or a clean-up.

    Yields a function that raises `Stopped` if one has come. It is also called at the end.
    """
    arrived: list[int] = []

    def stop_if_asked() -> None:
        if arrived:
            raise Stopped(arrived[0])

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in [getattr(signal, name) for name in _STOPS if hasattr(signal, name)]:
            # What `nohup` ignores stays ignored, and a handler from outside Python stays too.
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                previous[number] = signal.signal(number, lambda number, _: arrived.append(number))
    try:
        yield stop_if_asked
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    stop_if_asked()
