"""Print the benchmarks as Markdown tables."""

import argparse
import inspect
from collections.abc import Callable, Iterator
from pathlib import Path

from firmvi.solvers.runtime import keep_freed_memory, thread_limit
from firmvi.workflow.provenance import provenance

from . import (
    against_scipy,
    clean_sounds,
    deblurring,
    declipping,
    honesty,
    jitted,
    many_blocks,
    out_of_core,
    penalties,
    restoring,
    scaling,
    scans,
    speed,
    sweeps,
)

Part = Callable[..., Iterator[dict[str, str]]]
USUAL: list[Part] = [speed.iteration, speed.peers, declipping.declip, deblurring.deblur]
LONG: list[Part] = [
    *(speed.peer, speed.lbfgs, jitted.jitted, scaling.size, scaling.threading, out_of_core.memory),
    *(declipping.declip_hard_cases, declipping.declip_stereo, clean_sounds.declip_clean),
    *(deblurring.deblur_outliers, deblurring.deblur_light),
    *(restoring.restore_size, honesty.stopping, honesty.everyday, honesty.drawn_penalties),
    *(penalties.penalties, against_scipy.against_scipy),
    *(many_blocks.many_blocks, many_blocks.spdhg, many_blocks.many_blocks_size),
    *(sweeps.sweep_cost, sweeps.holdout, scans.scans, scans.plateaus),
]
PARTS = {part.__name__: part for part in USUAL + LONG}


def main() -> None:
    usual, others = (", ".join(part.__name__ for part in parts) for parts in (USUAL, LONG))
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"by default {usual}; the long ones are {others}")
    parser.add_argument("--threads", type=int, default=1, help="for ours, the baseline and the peers alike")
    parser.add_argument("--music", type=Path, help="folder with the declipping survey's sounds")
    parser.add_argument("--speech", type=Path, help="folder with WAV files of speech")
    parser.add_argument("--stereo", type=Path, help="folder with FLAC files of stereo music")
    parser.add_argument("--photos", type=Path, help="folder with Levin et al.'s photographs and kernels")
    parser.add_argument("--outliers", type=Path, help="folder with Cho et al.'s examples")
    parser.add_argument("--tooth", type=Path, help="the sinogram of TomoPy's tooth, as a .npy file")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    for folder, pattern in (
        (options.music, "*.wav"),
        (options.speech, "*.wav"),
        (options.stereo, "*.flac"),
        (options.photos, "*_img.png"),
        (options.outliers, "ground_truth.png"),
    ):
        if folder and not any(folder.rglob(pattern)):
            parser.error(f"{folder} holds no {pattern}")
    print(provenance(), f"threads: {options.threads}")
    keep_freed_memory()  # the baselines get the same allocator settings as the solver
    with thread_limit(options.threads):
        for part in [PARTS[name] for name in options.parts] or USUAL:
            print(f"\n## {part.__name__}\n\n{inspect.getdoc(part)}\n")
            for index, row in enumerate(
                part(*(getattr(options, name) for name in inspect.signature(part).parameters))
            ):
                if index == 0:
                    print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
                print(f"| {' | '.join(row.values())} |", flush=True)


if __name__ == "__main__":
    main()
