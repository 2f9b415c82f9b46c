import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch

ROOT = Path(__file__).parents[1]
PRIOR = (0.3, 1e-2, 5e-2)  # close variances keep the PIPs away from 0 and 1
# The least effort that still runs every stage of the default method.
QUICK = {"cv": 2, "n_chains": 2, "n_rounds": 2, "random_state": 0}
QUICK_MAP = {
    "method": "map",
    "n_basis": 12,
    "hidden": (16, 8),
    "n_restarts": 2,
    "max_steps": 400,
    "prior": "small_data",
    "random_state": 0,
}


def clamped_knots(n_basis, degree):
    return (torch.arange(-degree, n_basis + 1.0).double() / (n_basis - degree)).clamp(0, 1)


def walks(n=150, points=30, seed=0):
    """Rough curves on 0..points-1, and their standardised mean from 0.4 to 0.6 of the way."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, points)) + 0.3 * rng.normal(size=(n, points)).cumsum(1)
    index = X[:, int(0.4 * points) : int(0.6 * points)].mean(1)
    return X, (index - index.mean()) / index.std(), rng


def regression(n=150, points=30, seed=0):
    X, index, rng = walks(n, points, seed)
    return X, index + 0.2 * rng.normal(size=n)


def white(n=150, points=30, seed=0):
    """As ``walks``, but of independent points, so that no stretch can stand in for another."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, points))
    index = X[:, int(0.4 * points) : int(0.6 * points)].sum(1) / (0.2 * points) ** 0.5
    return X, index, rng


def survival(index, rng):
    time, censored = rng.exponential(np.exp(-1.5 * index)), rng.exponential(3, len(index))
    return np.rec.fromarrays([time <= censored, np.minimum(time, censored).round(2)])


def run(*command, cwd=None, **environment):
    """The command's standard output. It must succeed."""
    done = subprocess.run(
        [*map(str, command)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def python(*arguments, **options):
    return run(sys.executable, *arguments, **options)
