"""Print the benchmarks as Markdown tables."""

import argparse

from firmvi.solvers.runtime import keep_freed_memory, thread_limit
from firmvi.workflow.provenance import provenance

from . import out_of_core, scaling, speed

PARTS = {
    part.__name__: part
    for part in (speed.iteration, speed.peer, scaling.size, scaling.threading, out_of_core.memory)
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--threads", type=int, default=1, help="for ours, the baseline and the peer alike")
    options = parser.parse_args()
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    print(provenance(), f"threads: {options.threads}")
    keep_freed_memory()  # the yardsticks get the same allocator settings as the solver
    with thread_limit(options.threads):
        for name in options.parts or PARTS:
            print(f"\n## {name}\n\n{PARTS[name].__doc__}\n")
            for index, row in enumerate(PARTS[name](options.threads)):
                if index == 0:
                    print(f"| {' | '.join(row)} |\n|{'---|' * len(row)}")
                print(f"| {' | '.join(row.values())} |", flush=True)


main()
