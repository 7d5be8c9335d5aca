"""Solve with a dictionary four times as large as the address space that the process may use (Linux)."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np

import firmvi as fv

CAP_BYTES = 512 * 2**20
LENGTH, ROWS, BLOCKS = 4096, 65_536, 64
THRESHOLD = 0.05


def _signal() -> np.ndarray:
    return np.sin(np.linspace(0, 40, LENGTH)) * np.linspace(0, 1, LENGTH)


def _write_problem(folder: Path) -> None:
    rng, block = np.random.default_rng(0), ROWS // BLOCKS
    rows = np.lib.format.open_memmap(folder / "rows.npy", "w+", np.float64, (ROWS, LENGTH))
    for start in range(0, ROWS, block):
        rows[start : start + block] = rng.standard_normal((block, LENGTH)) / LENGTH**0.5
    rows.flush()
    np.save(folder / "observed.npy", fv.HardThreshold(THRESHOLD)(rows @ _signal()))


def _peak_resident_mib() -> float:
    """Read this process's peak from /proc. getrusage would report the parent's."""
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) / 1024


def _solve_under_the_cap(folder: Path) -> dict[str, str]:
    try:
        np.load(folder / "rows.npy")
        loading = "succeeds"
    except MemoryError:
        loading = "MemoryError"
    start = perf_counter()
    F, p = fv.HardThreshold(THRESHOLD).proxify(np.load(folder / "observed.npy"))
    problem = fv.Problem(fv.row_blocks(F, p, folder / "rows.npy", BLOCKS, rowwise=False), LENGTH)
    result = fv.solve(problem, activation=fv.Cyclic("rows"), gamma=1.9, check_every=4 * BLOCKS)
    return {
        "dictionary (MiB)": f"{(folder / 'rows.npy').stat().st_size / 2**20:.0f}",
        "cap (MiB)": f"{resource.getrlimit(resource.RLIMIT_AS)[0] / 2**20:.0f}",
        "loading it whole": loading,
        "peak resident (MiB)": f"{_peak_resident_mib():.0f}",
        "status": result.status,
        "passes": f"{result.history['passes:rows'][-1]:.0f}",
        "relative error": f"{np.linalg.norm(result.x - _signal()) / np.linalg.norm(_signal()):.1e}",
        "seconds": f"{perf_counter() - start:.0f}",
    }


def memory() -> Iterator[dict[str, str]]:
    """Cyclic activation over 64 blocks of a 65,536 × 4,096 dictionary on disk, on one thread."""
    if sys.platform != "linux":
        raise SystemExit("the part `memory` needs Linux, to cap the address space and to read /proc")
    with tempfile.TemporaryDirectory() as folder:
        _write_problem(Path(folder))
        child = subprocess.run(
            [sys.executable, "-m", __name__, folder],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES)),
            stdout=subprocess.PIPE,
            check=True,
        )
    yield json.loads(child.stdout)


if __name__ == "__main__":
    print(json.dumps(_solve_under_the_cap(Path(sys.argv[1]))))
