"""Chains, restarts and the kernels' sums go through joblib, so Dask can spread them. The result is the same."""

import joblib
import numpy as np
from distributed import Client, LocalCluster, get_task_stream

from torch_sbay import SBayRegressor
from torch_sbay.datasets import make_simulation

if __name__ == "__main__":
    data = make_simulation(320, link="linear", n_points=16, random_state=0)
    model = SBayRegressor(data.grid, cv=2, random_state=0)
    local = model.fit(data.X, data.y).predict(data.X)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster), get_task_stream() as stream, joblib.parallel_config("dask"):
        spread = model.fit(data.X, data.y).predict(data.X)
    np.testing.assert_allclose(spread, local, atol=1e-12)
    assert stream.data
    print(
        f"{len(stream.data)} tasks ran on {len({task['worker'] for task in stream.data})} workers"
    )
