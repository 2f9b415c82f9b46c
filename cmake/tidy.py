"""Runs clang-tidy on all C++ code, given a configured build folder.

It checks the build's unity sources, so that the headers of torch and Eigen are parsed only a few
times, and adds the files that this build does not compile.
"""

import json
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def tidy(source: Path, flags: list[str]) -> bool:
    command = [
        "clang-tidy",
        "--quiet",
        f"--config-file={ROOT / '.clang-tidy'}",
        f"--header-filter=^{ROOT}/(csrc|tests|examples)/",
        str(source),
        "--",
        *flags,
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    print(done.stdout, done.stderr if done.returncode else "", sep="", end="", flush=True)
    return done.returncode == 0


def main() -> int:
    jobs: dict[Path, list[str]] = {}
    for entry in json.loads(Path(sys.argv[1], "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        flags = [
            w
            for w in words[1 : words.index("-o")]
            if not w.startswith(("-fsanitize", "-fno-sanitize", "-fopenmp", "-O"))
        ]
        if "gtest_vendor" not in entry["file"] and "googletest" not in entry["file"]:
            jobs[Path(entry["file"])] = flags  # of several builds of a file, the last is the widest
    with_torch = [
        f for f in jobs[ROOT / "tests/cpp/torch_test.cpp"] if f != "-DAT_PER_OPERATOR_HEADERS"
    ]
    jobs |= dict.fromkeys((ROOT / "examples").rglob("*.cpp"), with_torch)
    jobs |= {source: ["-std=c++20"] for source in (ROOT / "benchmarks").glob("*.cpp")}
    with tempfile.TemporaryDirectory() as stubs, ThreadPoolExecutor(2) as pool:
        # The CUDA kernels are checked through their test. A CPU torch lacks one generated header.
        if nvcc := shutil.which("nvcc"):
            listing = subprocess.run(
                [nvcc, "--dryrun", "-c", "any.cu"], capture_output=True, text=True
            ).stderr
            include = listing.split('INCLUDES="-I')[1].split('"')[0]
            Path(stubs, "c10/cuda/impl").mkdir(parents=True)
            Path(stubs, "c10/cuda/impl/cuda_cmake_macros.h").touch()
            jobs[ROOT / "csrc/ops/cuda/backend.cpp"] = [
                *jobs[ROOT / "tests/cpp/torch_test.cpp"],
                "-isystem",
                include,
                "-isystem",
                stubs,
            ]
        else:
            print("nvcc was not found, so csrc/ops/cuda/backend.cpp is not checked")
        return 0 if all(list(pool.map(tidy, jobs, jobs.values()))) else 1


if __name__ == "__main__":
    sys.exit(main())
