"""Work on other threads, which leaves the main one free to hear Ctrl-C."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from threading import Thread
from typing import TypeVar

Result = TypeVar("Result")


def start(calls: Sequence[Callable[[], Result]], threads: int) -> list[Future[Result]]:
    """In order. A ThreadPoolExecutor would refuse once the main thread has ended, as a server's may."""
    futures: list[Future[Result]] = [Future() for _ in calls]
    waiting = deque(zip(calls, futures, strict=True))

    def work() -> None:
        with suppress(IndexError):  # none is left
            while True:
                call, future = waiting.popleft()
                if future.set_running_or_notify_cancel():
                    try:
                        future.set_result(call())
                    except BaseException as error:
                        future.set_exception(error)

    for _ in range(min(threads, len(calls))):
        Thread(target=work).start()
    return futures
