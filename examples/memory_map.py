"""Fit curves that do not fit in memory: they are read and projected a few rows at a time."""

import re
import resource
from pathlib import Path

import numpy as np

from torch_sbay import SBayRegressor

ROWS, POINTS, ALLOWANCE = 2000, 60_000, 350 << 20  # 480 MB of curves; 350 MB to work in
rng = np.random.default_rng(0)
levels = rng.normal(size=(ROWS, 20)).astype(np.float32)
y = levels[:, 10] + 0.1 * rng.normal(size=ROWS)
with open("curves.f32", "wb") as file:
    for row in levels:
        file.write(row.repeat(POINTS // 20).tobytes())
X = np.memmap("curves.f32", np.float32, "r", shape=(ROWS, POINTS))

model = SBayRegressor(
    np.linspace(0, 1, POINTS),
    n_basis=40,
    cv=2,
    scatter=None,
    derivative=0,
    n_jobs=2,
    random_state=0,
)
model.fit(X[:20], y[:20])  # starts the thread pools, whose stacks count as memory
in_use = int(re.findall(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[0]) << 10
resource.setrlimit(resource.RLIMIT_DATA, (in_use + ALLOWANCE, resource.RLIM_INFINITY))
try:
    np.array(X)
except MemoryError:
    print("the curves do not fit in memory")
score = model.fit(X, y).score(X, y)
print(f"R2 {score:.3f}, regions {model.regions_}")
Path("curves.f32").unlink()
assert score > 0.95
