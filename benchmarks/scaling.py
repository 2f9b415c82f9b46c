"""How the default fit's time and peak memory grow, and how soon it predicts and stops."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import arguments, duration, header, race, row, target, timed
from sklearn.cross_decomposition import PLSRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from torch_sbay import SBayClassifier, SBayRegressor
from torch_sbay._baseline import treatments
from torch_sbay.datasets import load_tecator, make_simulation


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(n: int, points: int, count: int) -> tuple[float, float, float]:
    """Seconds, the memory that the fit adds, and the process's peak. Needs a process of its own."""
    data, *idle = (make_simulation(n, n_points=points, random_state=i) for i in range(count))
    X = {f"curve{i}": each.X for i, each in enumerate([data, *idle])}
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = megabytes("VmRSS")
    model = SBayRegressor(data.grid, random_state=0, n_jobs=1, verbose=False)
    seconds, _ = timed(lambda: model.fit(X, data.y))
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
        model = SBayRegressor(data.grid, method=method, criterion="validation", verbose=False)
        model.fit(data.X, data.y)
    except KeyboardInterrupt:
        for worker in set(threading.enumerate()) - before:
            if not worker.daemon:
                worker.join()
    return time.perf_counter() - sent[0]


def one_curve() -> None:
    data = load_tecator()
    fit = SBayRegressor(data.grid, random_state=0, verbose=False).fit(data.X, data.y)
    treat = FunctionTransformer(treatments(100)["SNV, derivative 1 over 9 points"])
    pls = make_pipeline(treat, PLSRegression(10)).fit(data.X, data.y)
    runners = {"sbay": lambda: fit.predict(data.X[:1]), "pls": lambda: pls.predict(data.X[:1])}
    ours, theirs = race(runners)[1].values()
    target(
        f"one curve's predict ({duration(ours)}) over SNV, derivative and PLS's",
        ours / theirs,
        high=1,
    )


def many_classes() -> None:
    data, seconds = make_simulation(300, link="linear", random_state=0), []
    for count in (2, 7):
        y = np.digitize(data.y, np.quantile(data.y, np.arange(1, count) / count))
        model = SBayClassifier(data.grid, random_state=0, n_jobs=1, verbose=False)
        seconds.append(timed(lambda model=model, y=y: model.fit(data.X, y))[0])
    target("seven classes over two", seconds[1] / seconds[0], high=5)


def main() -> None:
    arguments(__doc__)
    cases = {
        "2,600 x 256": (2600, 256, 1),
        "26,000 x 256": (26_000, 256, 1),
        "260,000 x 256": (260_000, 256, 1),
        "5,000 x 12 x 500": (5000, 500, 12),
        "200 x 20,000": (200, 20_000, 1),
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
    small, large = found["2,600 x 256"], found["26,000 x 256"]
    target("growth of time at ten times the curves", large[0] / small[0], high=15)
    target("26,000 x 256, peak MB", large[2], high=2000)
    huge = found["260,000 x 256"]
    target("growth of time at ten times as many again", huge[0] / large[0], high=12)
    target("260,000 x 256, peak MB", huge[2], high=4000)
    one_curve()
    many_classes()
    for method in ("posterior", "map"):
        target(
            f"seconds from Ctrl-C until all workers end, {method}", seconds_to_stop(method), high=1
        )


if __name__ == "__main__":
    main()
