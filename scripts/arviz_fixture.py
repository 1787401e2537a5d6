"""Write tests/fixtures/arviz.json: fixed draws, with ArviZ's diagnostics of them.

Needs `pip install arviz==0.23.4`.
"""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# ArviZ has too few annotations for a strict type check of its calls.
arviz = import_module("arviz")

Draws = NDArray[np.float64]
RNG = np.random.default_rng(1)


def autoregressive(chains: int, draws: int, memory: float) -> Draws:
    values = RNG.normal(size=(chains, draws))
    for draw in range(1, draws):
        values[:, draw] += memory * values[:, draw - 1]
    return values


def cases() -> dict[str, Draws]:
    apart = np.arange(2.0)[:, None]
    return {
        "independent": autoregressive(4, 60, 0.0),
        "slow, odd length": autoregressive(3, 151, 0.9),
        "antithetic": autoregressive(4, 60, -0.8),
        "ties": autoregressive(4, 50, 0.5).round(),
        "heavy tails": RNG.standard_cauchy(size=(4, 51)) ** 3,
        "unequal spreads": autoregressive(2, 80, 0.3) * (1 + 3 * apart),
        "apart, past the direct lags": autoregressive(2, 400, 0.95) + 9 * apart,
        "four draws": autoregressive(6, 4, 0.0),
        "short": autoregressive(3, 13, 0.7),
    }


def describe(name: str, draws: Draws) -> str:
    draws = draws.round(3)
    return json.dumps(
        {
            "name": name,
            "rhat": float(arviz.rhat(draws)),
            "ess_bulk": float(arviz.ess(draws, method="bulk")),
            "ess_tail": float(arviz.ess(draws, method="tail")),
            "sd": draws.std(ddof=1),
            "lower": np.quantile(draws, 0.025),
            "draws": draws.tolist(),
        },
        separators=(",", ":"),
    )


def main() -> None:
    lines = ",\n".join(describe(name, draws) for name, draws in cases().items())
    path = Path(__file__).parent.parent / "tests" / "fixtures" / "arviz.json"
    path.write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
