"""The peer for the gradient: the paper's log-posterior in jitted JAX, with dense matrices.

Prints, as JSON, CPU microseconds a chain for each system and batch. The gradient is timed inside
one compiled loop, as a sampler would call it, so no Python overhead is counted.
"""

import one_thread

one_thread.configure("intra_op_parallelism_threads=1")

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import gamma, kv

NU = 2.01
BATCHES = (1, 16, 64)


@dataclass(frozen=True)
class System:
    name: str
    rates: Callable[[Any, Any, Any], Any]  # of the log states, the curves and the constants
    curves: list[float]
    constants: list[float]
    level: int
    step: float
    state_kernel: tuple[float, float]  # variance and length scale
    gradients: int  # in one timed loop


def seird(x: Any, curves: Any, constants: Any) -> Any:
    (s, e, i, d), (beta, ve, pd), vi = x, curves, constants[0]
    return jnp.stack(
        [
            -beta * jnp.exp(i) / 1e5,
            beta * jnp.exp(s + i - e) / 1e5 - ve,
            ve * jnp.exp(e - i) - vi,
            vi * pd * jnp.exp(i - d),
        ]
    )


def lotka_volterra(x: Any, curves: Any, constants: Any) -> Any:
    eaten, fed = constants[0] * jnp.exp(x[1]), constants[1] * jnp.exp(x[0])
    return jnp.stack([curves[0] - eaten, fed - curves[1]])


SYSTEMS = [
    System("seird", seird, [1.8, 0.1, 0.05], [0.1], 2, 0.5, (30.0, 20.0), 8_000),
    System("lotka-volterra", lotka_volterra, [0.6, 1.0], [0.75, 1.0], 1, 1 / 12, (1.0, 3.0), 1_600),
]


def matrices(times: Any, variance: float, length: float) -> tuple[Any, Any, Any]:
    """The values' precision, the slopes' regression on the values, and the slopes' precision."""
    lag, rate = times[:, None] - times, np.sqrt(2 * NU) / length
    z, jitter = np.maximum(rate * abs(lag), 1e-12), 1e-7 * np.eye(len(times))
    scale = variance * 2 ** (1 - NU) / gamma(NU) * z**NU
    precision = np.linalg.inv(scale * kv(NU, z) + jitter)
    cross = -scale * rate * np.sign(lag) * kv(NU - 1, z)
    slopes = scale * rate**2 * (kv(NU - 1, z) / z - kv(NU - 2, z))
    regression = cross @ precision
    return precision, regression, np.linalg.inv(slopes - regression @ cross.T + jitter)


def posterior(system: System, folder: Path) -> tuple[Callable[[Any], Any], Any]:
    """The log-density, and a point near the data."""
    table = np.genfromtxt(folder / f"{system.name}.csv", delimiter=",", skip_header=1)
    states, nodes = table.shape[1] - 1, system.level * len(table)
    measured = np.full((states, nodes), np.nan)
    measured[:, :: system.level] = np.log(table[:, 1:].T)
    seen, times = np.isfinite(measured), system.step * np.arange(nodes)
    filled, levels = np.where(seen, measured, 0.0), np.array(system.curves)[:, None]
    variance, length = system.state_kernel
    each = [matrices(times, variance, length * (1 + 0.1 * d)) for d in range(states)]
    of_values, regression, of_slopes = (np.stack(parts) for parts in zip(*each, strict=True))
    of_curves = np.stack([matrices(times, 0.1, 6.0 + p)[0] for p in range(len(levels))])
    ends = np.cumsum([states * nodes, len(levels) * nodes, len(system.constants)])

    def times_matrix(stack: Any, vectors: Any) -> Any:
        return jnp.einsum("dij,dj->di", stack, vectors)

    def square(stack: Any, vectors: Any) -> Any:
        return (vectors * times_matrix(stack, vectors)).sum()

    def log_density(point: Any) -> Any:
        x, curves, constants, sigma = jnp.split(point, ends)
        x, curves = x.reshape(states, nodes), curves.reshape(-1, nodes)
        defect = system.rates(x, curves, constants) - times_matrix(regression, x)
        paths = (square(of_values, x) + square(of_slopes, defect)) / system.level
        misfit = seen * (0.5 * ((x - filled) / sigma[:, None]) ** 2 + jnp.log(sigma)[:, None])
        return -0.5 * (paths + square(of_curves, curves - levels)) - misfit.sum()

    x = [np.interp(times, times[at], row[at]) for row, at in zip(measured, seen, strict=True)]
    parts = (np.ravel(x), np.repeat(levels, nodes), system.constants, np.full(states, 0.03))
    return log_density, np.concatenate(parts)


def microseconds(log_density: Callable[[Any], Any], point: Any, batch: int, total: int) -> float:
    gradient, points, rounds = jax.value_and_grad(log_density), jnp.array(point), total // batch
    if batch > 1:
        gradient = jax.vmap(gradient)
        points += 1e-4 * np.random.default_rng(0).normal(size=(batch, len(point)))

    def advance(_: Any, state: Any) -> Any:
        values, slopes = gradient(state[0])
        return state[0] + 1e-14 * slopes, state[1] + values.sum()

    loop = jax.jit(lambda start: jax.lax.fori_loop(0, rounds, advance, (start, 0.0)))
    if not np.isfinite(loop(points)[1]):
        sys.exit("the peer's log-density is not finite")
    seconds = []
    for _ in range(5):
        began = time.process_time()
        jax.block_until_ready(loop(points))
        seconds.append(time.process_time() - began)
    return float(np.median(seconds)) / (rounds * batch) * 1e6


def main() -> None:
    results = {}
    for system in SYSTEMS:
        density, point = posterior(system, Path(sys.argv[1]))
        results[system.name] = {
            batch: microseconds(density, point, batch, system.gradients // (3 if batch == 1 else 1))
            for batch in BATCHES
        }
    print(json.dumps(results))


if __name__ == "__main__":
    main()
