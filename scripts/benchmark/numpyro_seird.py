"""The peer for sampling: NumPyro's NUTS on SEIRD, integrated by RK4.

The logarithms of beta, ve and pd are non-centred Matérn-5/2 processes on 32 knots, with fixed
hyper-parameters and sampled means. NUTS runs in coordinates whitened by the Hessian at the mode.
Prints, as JSON, the smallest bulk ESS among the parameters and the CPU seconds spent. Working out
the ESS is not counted.
"""

import one_thread

# This compiles the RK4 scan as one kernel, which makes a gradient about nine times faster.
one_thread.configure("--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=65536")

import json
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.flatten_util import ravel_pytree
from numpyro.infer import NUTS, init_to_value
from numpyro.infer.util import initialize_model
from scipy.optimize import minimize

POPULATION, KNOTS, SUBSTEPS = 1e5, 32, 2
WARMUP, DRAWS = 500, 1000
LEVELS, AMPLITUDE = np.log([1.0, 0.1, 0.05]), 0.5


def rates(x: Any, curves: Any, vi: Any) -> Any:
    e = jnp.exp(jnp.stack([x[2], x[0] + x[2] - x[1], x[1] - x[2], x[2] - x[3]]))
    beta, ve, pd = curves[0] / POPULATION, curves[1], curves[2]
    return jnp.stack([-beta * e[0], beta * e[1] - ve, ve * e[2] - vi, vi * pd * e[3]])


class Seird:
    def __init__(self, path: str) -> None:
        table = np.genfromtxt(path, delimiter=",", names=True)
        self.times = times = table["t"]
        measured = np.log(np.column_stack([table[name] for name in "SEID"]))
        self.seen = np.isfinite(measured)
        self.measured = np.where(self.seen, measured, 0.0)
        self.first = np.array([measured[self.seen[:, d], d][0] for d in range(4)])
        self.knots = np.linspace(times[0], times[-1], KNOTS)
        z = 5**0.5 * abs(self.knots[:, None] - self.knots) / ((times[-1] - times[0]) / 4)
        correlation = (1 + z + z * z / 3) * np.exp(-z) + 1e-8 * np.eye(KNOTS)
        self.root = AMPLITUDE * np.linalg.cholesky(correlation)
        places = np.arange(SUBSTEPS * (len(times) - 1) + 1) / SUBSTEPS
        fine = np.interp(places, np.arange(len(times)), times)
        self.steps = np.diff(fine)
        self.stages = self.weights(np.stack([fine[:-1], fine[:-1] + self.steps / 2, fine[1:]], 1))

    def weights(self, times: Any) -> Any:
        """Interpolates linearly from the knots to these times."""
        return np.stack([np.interp(times, self.knots, unit) for unit in np.eye(KNOTS)], -1)

    def log_curves(self, levels: Any, noise: Any) -> Any:
        return levels[..., None] + noise @ self.root.T

    def model(self) -> None:
        levels = numpyro.sample("levels", dist.Normal(LEVELS, 1.0))
        noise = numpyro.sample("noise", dist.Normal(np.zeros((3, KNOTS)), 1.0))
        vi = numpyro.sample("vi", dist.LogNormal(np.log(0.1), 1.0))
        start = numpyro.sample("start", dist.Normal(self.first, 1.0))
        sigma = numpyro.sample("sigma", dist.LogNormal(np.full(4, np.log(0.05)), 1.0))

        def advance(x: Any, given: Any) -> Any:
            curves, h = given
            k1 = rates(x, curves[0], vi)
            k2 = rates(x + h / 2 * k1, curves[1], vi)
            k3 = rates(x + h / 2 * k2, curves[1], vi)
            k4 = rates(x + h * k3, curves[2], vi)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            return x, x

        curves = jnp.exp(self.stages @ self.log_curves(levels, noise).T)
        later = jax.lax.scan(advance, start, (curves, self.steps))[1]
        path = jnp.vstack([start, later[SUBSTEPS - 1 :: SUBSTEPS]])
        numpyro.sample("y", dist.Normal(path, sigma).mask(self.seen), obs=self.measured)


def whiten(potential: Callable[[Any], Any], point: Any, free: Any) -> tuple[Any, Any]:
    """The mode over the free unknowns, and a square root of the inverse Hessian there."""
    gradient, mode = jax.jit(jax.value_and_grad(potential)), np.array(point)

    def objective(values: Any) -> tuple[float, Any]:
        mode[free] = values
        height, slopes = gradient(mode)
        if np.isfinite(height) and np.isfinite(slopes).all():
            return float(height), np.asarray(slopes)[free]
        return 1e12, np.zeros(len(values))

    options = {"maxiter": 1500, "maxcor": 50}
    mode[free] = minimize(objective, mode[free], jac=True, method="L-BFGS-B", options=options).x
    moves = 1e-5 * np.eye(len(mode))
    rows = [np.asarray(gradient(mode + d)[1]) - np.asarray(gradient(mode - d)[1]) for d in moves]
    hessian = np.array(rows) / 2e-5
    curvatures, directions = np.linalg.eigh(((hessian + hessian.T) / 2)[np.ix_(free, free)])
    root = 0.15 * np.eye(len(mode))
    root[np.ix_(free, free)] = directions / np.sqrt(np.maximum(curvatures, 0.5))
    return mode, root


def main() -> None:
    warnings.filterwarnings("ignore")
    seird, key = Seird(sys.argv[1]), jax.random.PRNGKey(int(sys.argv[2]))
    values = {"levels": LEVELS, "noise": np.zeros((3, KNOTS)), "vi": 0.1, "start": seird.first}
    strategy = init_to_value(values={**values, "sigma": np.full(4, 0.05)})
    info = initialize_model(key, seird.model, init_strategy=strategy, validate_grad=False)
    point, unravel = ravel_pytree(info.param_info.z)
    flags = {name: jnp.full(jnp.shape(z), name != "sigma") for name, z in info.param_info.z.items()}
    free = np.array(ravel_pytree(flags)[0])
    mode, root = whiten(lambda q: info.potential_fn(unravel(q)), point, free)

    nuts = NUTS(potential_fn=lambda z: info.potential_fn(unravel(mode + root @ z)))
    state = nuts.init(key, WARMUP, jnp.zeros(len(mode)), (), {})
    advance = jax.jit(lambda state: nuts.sample(state, (), {})).lower(state).compile()
    ready, whitened = time.process_time(), []
    for _ in range(WARMUP + DRAWS):
        state = advance(state)
        whitened.append(np.asarray(state.z))
    done = time.process_time()

    import arviz

    points = mode + np.array(whitened[WARMUP:]) @ root.T
    draws = jax.vmap(lambda q: info.postprocess_fn(unravel(q)))(points)
    curves = np.asarray(seird.log_curves(draws["levels"], draws["noise"]))
    columns = np.column_stack(
        [(curves @ seird.weights(seird.times).T).reshape(DRAWS, -1), draws["vi"]]
    )
    ess = min(float(arviz.ess(column[None], method="bulk")) for column in columns.T)
    print(json.dumps({"ess": ess, "seconds": done, "sampling_seconds": done - ready}))


if __name__ == "__main__":
    main()
