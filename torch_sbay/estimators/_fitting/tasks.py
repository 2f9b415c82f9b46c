"""Runs restarts, chains and folds side by side, with a progress bar and a quick Ctrl-C."""

import numbers
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, Self, TypeVar

import joblib
import numpy as np
import torch
from tqdm.auto import tqdm

from ..._bridge import engine, threads
from ..._inputs.rows import seed_of
from ..._types import Seed

Result = TypeVar("Result")
# A task takes a one-element tensor, which turns non-zero when it should give up.
Task = Callable[[torch.Tensor], Result]


def _new_flag() -> torch.Tensor:
    return torch.zeros(1, dtype=torch.int64, device="cpu")


def _run_in_worker(task: Task[Result]) -> Result:
    return task(_new_flag())


def _run_in_engine(name: str, task: Any, stop: torch.Tensor) -> Any:
    return engine.call(name, task)


class Runner:
    """Uses threads, unless ``joblib.parallel_config`` names a backend of processes or machines.

    Seeds are drawn in the order that tasks are made, so no result depends on who runs them.
    """

    def __init__(self, n_jobs: int | None, verbose: bool | None, random_state: Seed) -> None:
        backend, _ = joblib.parallel.get_active_backend(prefer="threads")
        self._remote = not getattr(backend, "uses_threads", False)
        self._streams = getattr(backend, "supports_return_generator", False)
        # The call above reports 1 wherever it has had to fall back to threads.
        configured = joblib.parallel.get_active_backend()[1]
        self._n_jobs = n_jobs = n_jobs or configured
        seed = seed_of(random_state)
        self._seeds = np.random.default_rng(seed)
        # A number reaches the engine as it is, so that it means the same in C++.
        self.first_seed = int(random_state) if isinstance(random_state, numbers.Integral) else seed
        self._stop = _new_flag()
        self.threads = (
            torch.get_num_threads() if n_jobs is None else joblib.effective_n_jobs(n_jobs)
        )
        self._started: list[Future[Any]] = []
        self._session = engine.call("session", self.threads, self._remote)
        disable = None if verbose is None else not verbose
        self._bar = tqdm(total=0, desc="Fitting", unit="run", leave=False, disable=disable)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stop[0] = 1
        for future in self._started:
            future.cancel()
        self._bar.close()

    def seed(self) -> int:
        return int(self._seeds.integers(2**62))

    def run(self, tasks: Sequence[Task[Result]]) -> list[Result]:
        """Starts from the end, where callers put the long tasks, so that the cores finish together."""
        self._bar.reset(len(tasks))
        results = []
        for result in self._start(tasks[::-1]):
            results.append(result)
            self._bar.update()
        return results[::-1]

    def call(self, name: str, *arguments: Any) -> Any:
        """One of the engine's calls, which runs its own tasks but sends a cluster its chains and sums."""
        return engine.call_watched(name, *arguments, session=self._session, watch=self._watch)

    def _watch(self) -> None:
        (done, self._bar.total), waiting = engine.call("poll", self._session)
        self._bar.update(done - self._bar.n)
        if any(waiting):
            results = [
                list(self._start([partial(_run_in_engine, name, t) for t in tasks]))
                if tasks
                else []
                for name, tasks in zip(("chain", "sums"), waiting, strict=True)
            ]
            engine.call("deliver", self._session, *results)

    def _start(self, tasks: Sequence[Task[Result]]) -> Iterable[Result]:
        if self._remote:
            parallel = joblib.Parallel(
                self._n_jobs or -1, return_as="generator" if self._streams else "list"
            )
            return parallel(joblib.delayed(_run_in_worker)(task) for task in tasks)
        self._started = threads.start([partial(task, self._stop) for task in tasks], self.threads)
        return (future.result() for future in self._started)
