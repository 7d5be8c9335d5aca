"""The plain iteration of `baseline.py` as JAX compiles it, in double precision. JAX is no dependency."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import firmvi as fv
from firmvi.experiments import NAMES

from .baseline import baseline_step
from .cases import Case, make_case, seconds_per_call
from .speed import ITERATIONS, ROUNDS, spread

try:
    import jax
    import jax.numpy as jnp
    from jax.scipy import fft
except ImportError:
    jax = None

STEPS_PER_CALL = 10  # in one compiled loop, so that JAX pays little for Python
Step = Callable[[Any, dict[str, Any]], Any]  # of x and the data


def _soft(y: Any, threshold: Any) -> Any:
    return y - jnp.clip(y, -threshold, threshold)


def _shrink_singular_values(y: Any, threshold: Any) -> Any:
    left, values, right = jnp.linalg.svd(y, full_matrices=False)
    return (left * jnp.maximum(values - threshold, 0)) @ right


def _blur(x: Any, taps: Any) -> Any:
    """As sums of shifted copies, which XLA fuses."""
    reach = len(taps) // 2
    rows, columns = x.shape
    padded = jnp.pad(x, reach, "symmetric")
    along_columns: Any = sum(tap * padded[k : k + rows] for k, tap in enumerate(taps))
    along_columns = jax.lax.optimization_barrier(along_columns)  # or XLA computes it once for each tap
    return sum(tap * along_columns[:, k : k + columns] for k, tap in enumerate(taps))


def clipped_blur(params: dict[str, Any]) -> Step:
    w = params["weights"]
    taps = fv.gaussian_kernel(params["blur_size"], params["blur_sigma"], ndim=1)
    step = params["gamma"] / sum(w.values())

    def iterate(x: Any, data: dict[str, Any]) -> Any:
        length = jnp.maximum((jnp.fft.rfft2(x) * data["phasor"].conj()).real, 0)
        field = w["sensor"] * _blur(jnp.clip(_blur(x, taps), 0, params["clip"]) - data["observed"], taps)
        field += w["mean"] * (x.mean() - data["mean"])
        field += w["phase"] * (x - jnp.fft.irfft2(length * data["phasor"], x.shape))
        return jnp.clip(x - step * field, 0, 255)

    return iterate


def piecewise_signal(params: dict[str, Any]) -> Step:
    w = params["weights"]
    segments = params["segments"]

    def iterate(x: Any, data: dict[str, Any]) -> Any:
        rows = data["rows"]
        step = params["gamma"] / (w["segments"] + 4 * w["differences"] + w["rows"] * data["squared_norm"])
        averages = jnp.repeat(x.reshape(segments, -1).mean(axis=1), len(x) // segments)
        excess = _soft(jnp.diff(x), params["difference_bound"] * data["slope_scale"])
        field = w["segments"] * (averages - data["observed"])
        field -= w["differences"] * jnp.diff(jnp.pad(excess, 1))
        field += w["rows"] * ((_soft(rows @ x, data["threshold"]) - data["targets"]) @ rows)
        return x - step * field

    return iterate


def lowrank_text(params: dict[str, Any]) -> Step:
    w = params["weights"]
    taps = np.full(params["blur_size"], 1 / params["blur_size"])
    step = params["gamma"] / sum(w.values())

    def iterate(x: Any, data: dict[str, Any]) -> Any:
        misfit = _shrink_singular_values(_blur(x, taps), data["threshold"]) - data["target"]
        field = w["low_rank"] * _blur(misfit, taps)
        field += w["sparsity"] * jnp.clip(x, -params["sparsity"], params["sparsity"])
        return jnp.clip(x - step * field, 0, 255)

    return iterate


def star_galaxy(params: dict[str, Any]) -> Step:
    w = params["weights"]
    step = params["gamma"] / (2 * w["low_rank"] + w["sparsity"])
    stars = params["star_sparsity"]
    galaxy = params["galaxy_sparsity"]

    def iterate(x: Any, data: dict[str, Any]) -> Any:
        misfit = _shrink_singular_values(x[0] + x[1], data["threshold"]) - data["target"]
        coefficients = jnp.clip(fft.dctn(x[1], norm="ortho"), -galaxy, galaxy)
        priors = jnp.stack([jnp.clip(x[0], -stars, stars), fft.idctn(coefficients, norm="ortho")])
        return jnp.clip(x - step * (w["low_rank"] * misfit + w["sparsity"] * priors), 0, 255)

    return iterate


def _on_device(case: Case) -> dict[str, Any]:
    """With what does not change from one iteration to the next."""
    data = {name: jnp.asarray(array) for name, array in case.data.items()}
    if "phase" in data:
        data["phasor"] = jnp.exp(1j * data["phase"][:, : data["phase"].shape[1] // 2 + 1])
    if "rows" in data:
        data["squared_norm"] = jnp.sum(data["rows"] ** 2)
    if "compressed" in data:
        data["target"] = _shrink_singular_values(data["compressed"], data["threshold"])
    return data


def jitted_steps(case: Case) -> Callable[[Any], Any]:
    """`STEPS_PER_CALL` iterations."""
    builders = {
        build.__name__: build for build in (clipped_blur, piecewise_signal, lowrank_text, star_galaxy)
    }
    iterate = builders[case.name](case.params)
    data = _on_device(case)

    @jax.jit
    def steps(x: Any, data: dict[str, Any]) -> Any:
        return jax.lax.fori_loop(0, STEPS_PER_CALL, lambda _, x: iterate(x, data), x)

    return lambda x: steps(x, data).block_until_ready()


def _require_same_steps(case: Case, steps: Callable[[Any], Any], x: Any) -> None:
    expected = x
    step = baseline_step(case)
    for _ in range(STEPS_PER_CALL):
        expected = step(expected)
    if np.linalg.norm(steps(x) - expected) > 1e-6 * np.linalg.norm(expected - x):
        raise SystemExit(f"JAX's steps on {case.name} are not the baseline's")


@contextmanager
def _on_cores(count: int) -> Iterator[None]:
    """XLA has no setting for its threads, but starts one for each core that the process may use."""
    if not hasattr(os, "sched_setaffinity"):
        raise SystemExit("the part `jitted` needs Linux, to hold JAX to the same cores")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def jitted(threads: int) -> Iterator[dict[str, str]]:
    """Time per fully activated iteration, beside a jitted JAX twin. Compiling is not on its clock."""
    if jax is None:
        raise SystemExit("the part `jitted` needs JAX: .venv/bin/python -m pip install jax")
    jax.config.update("jax_enable_x64", True)
    with _on_cores(threads):
        for name in NAMES:
            case = make_case(name)
            steps = jitted_steps(case)
            ours = []
            theirs = []
            for _ in range(ROUNDS):
                run = fv.solve(case.problem(), "block", tol=0, max_iter=ITERATIONS[name], threads=threads)
                ours.append(run.seconds / run.iterations)
                theirs.append(seconds_per_call(partial(steps, jnp.asarray(run.x))) / STEPS_PER_CALL)
            _require_same_steps(case, steps, run.x)
            yield {
                "experiment": name,
                "JAX (ms)": f"{1e3 * median(theirs):.2f}",
                "ours (ms)": f"{1e3 * median(ours):.2f}",
                "times faster": spread([b / a for a, b in zip(ours, theirs, strict=True)]),
            }
