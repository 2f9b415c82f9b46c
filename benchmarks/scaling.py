"""How the default fit's time and peak memory grow, and how soon Ctrl-C ends a fit."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from common import arguments, header, row, target, timed

from torch_sbay import SBayRegressor
from torch_sbay.datasets import load_tecator, make_simulation


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(n: int, points: int, parameters: dict[str, Any]) -> tuple[float, float, float]:
    """Seconds, the memory that the fit adds, and the process's peak. Needs a process of its own."""
    data = make_simulation(n, n_points=points, random_state=0)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = megabytes("VmRSS")
    model = SBayRegressor(data.grid, random_state=0, verbose=False, **parameters)
    seconds, _ = timed(lambda: model.fit(data.X, data.y))
    return seconds, megabytes("VmHWM") - before, megabytes("VmHWM")


def seconds_to_stop(method: str) -> float:
    data, sent = make_simulation(5000, random_state=0), []
    before = set(threading.enumerate())
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(1.5, interrupt).start()
    try:
        SBayRegressor(data.grid, method=method, verbose=False).fit(data.X, data.y)
    except KeyboardInterrupt:
        for worker in set(threading.enumerate()) - before:
            if not worker.daemon:
                worker.join()
    return time.perf_counter() - sent[0]


def main() -> None:
    arguments(__doc__)
    cases: dict[str, tuple[int, int, dict[str, Any]]] = {
        "1,200 x 200": (1200, 200, {}),
        "12,000 x 200": (12_000, 200, {}),
        "1,200 x 2,000": (1200, 2000, {}),
        "1,200 x 200, n_basis=20": (1200, 200, {"n_basis": 20}),
        "1,200 x 200, n_basis=200": (1200, 200, {"n_basis": 200}),
        "26,000 x 256": (26_000, 256, {}),
    }
    header("Curves x points", "Seconds", "MB added by the fit", "Peak MB of the process")
    found = {}
    # Each case is forked from a server that has imported everything and computed nothing.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["common", "torch_sbay.estimators"])
    for name, case in cases.items():
        with ProcessPoolExecutor(1, context) as pool:
            found[name] = pool.submit(measure, *case).result()
        row(name, *found[name])
    data = load_tecator()
    train = data.split != "test"
    model = SBayRegressor(data.grid, random_state=0, verbose=False)
    target("Tecator, seconds", timed(lambda: model.fit(data.X[train], data.y[train]))[0], high=5)
    small, tenfold, ecg = found["1,200 x 200"], found["12,000 x 200"], found["26,000 x 256"]
    target("1,200 x 200, seconds", small[0], high=10)
    target("growth of time at ten times the curves", tenfold[0] / small[0], high=10)
    target("growth of memory at ten times the curves", tenfold[1] / small[1], high=10)
    target("26,000 x 256, seconds", ecg[0], high=300)
    target("26,000 x 256, peak MB", ecg[2], high=2000)
    for method in ("posterior", "map"):
        target(
            f"seconds from Ctrl-C until all workers end, {method}", seconds_to_stop(method), high=1
        )


if __name__ == "__main__":
    main()
