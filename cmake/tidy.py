"""Runs clang-tidy on all C++ code, given a configured build folder.

It checks the build's unity sources, so that the headers of torch and Eigen are parsed only a few
times, and adds the files that this build does not compile.
"""

import json
import shlex
import subprocess
import sys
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
            if not w.startswith(("-fsanitize", "-fno-sanitize", "-fopenmp", "-O", "--param"))
        ]
        if "gtest_vendor" not in entry["file"] and "googletest" not in entry["file"]:
            jobs[Path(entry["file"])] = flags  # of several builds of a file, the last is the widest
    with_torch = [
        f
        for f in next(f for s, f in jobs.items() if "sbay_torch_tests" in str(s))
        if f != "-DAT_PER_OPERATOR_HEADERS"
    ]
    jobs |= dict.fromkeys((ROOT / "examples").rglob("*.cpp"), with_torch)
    jobs[ROOT / "tests/cpp/fuzz_model.cpp"] = with_torch
    jobs |= {source: ["-std=c++20"] for source in (ROOT / "benchmarks").glob("*.cpp")}
    with ThreadPoolExecutor(2) as pool:
        return 0 if all(list(pool.map(tidy, jobs, jobs.values()))) else 1


if __name__ == "__main__":
    sys.exit(main())
