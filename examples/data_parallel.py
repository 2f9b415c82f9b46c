"""DistributedDataParallel on two local processes gives the weights that one process gets.

DDP averages the gradients. So every process adds the whole prior over the whole n, and the prior
counts once.
"""

import os
import tempfile

import torch
import torch.distributed as dist
from torch.nn.parallel import DistributedDataParallel

from torch_sbay import nn as snn


def train(rank: int, processes: int) -> dict[str, torch.Tensor]:
    torch.manual_seed(0)
    X, y = torch.randn(64, 50, dtype=torch.float64), torch.randn(64, 1, dtype=torch.float64)
    model = snn.SBayFDNN(range(50), 12, hidden=(8,)).double().standardize(X)
    wrapped = DistributedDataParallel(model) if processes > 1 else model
    optimizer = torch.optim.SGD(wrapped.parameters(), 1e-3, momentum=0.9)
    for _ in range(10):
        loss = (wrapped(X[rank::processes]) - y[rank::processes]).square().mean() / 2
        optimizer.zero_grad()
        (loss + snn.neg_log_prior(wrapped) / len(X)).backward()
        optimizer.step()
    return model.state_dict()


def worker(rank: int, rendezvous: str) -> None:
    dist.init_process_group("gloo", f"file://{rendezvous}", rank=rank, world_size=2)
    torch.testing.assert_close(train(rank, 2), train(0, 1))
    dist.barrier()
    dist.destroy_process_group()


if __name__ == "__main__":
    os.environ["GLOO_SOCKET_IFNAME"] = "lo"
    with tempfile.TemporaryDirectory() as folder:
        torch.multiprocessing.spawn(worker, (f"{folder}/rendezvous",), nprocs=2)
    print("two processes match one")
