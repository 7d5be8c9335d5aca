"""The global random generators, for users' code that draws from `np.random` or `random`."""

import random
from collections.abc import Iterator
from contextlib import chdir, contextmanager

import numpy as np

STAGES = ("import", "source", "observation", "run")


@contextmanager
def seeded(seed: int, stage: str) -> Iterator[None]:
    """Seed the global generators for this block, and afterwards restore them and the working folder.

    Each stage has a stream of its own, whichever process runs it.
    """
    numpy_state = np.random.get_state()  # noqa: NPY002
    python_state = random.getstate()
    words = np.random.SeedSequence([seed, STAGES.index(stage)]).generate_state(4)
    np.random.seed(words)  # noqa: NPY002
    random.seed(words.tobytes())
    try:
        with chdir("."):
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
