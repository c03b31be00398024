"""nutpie on PyMC models compiled by numba, with its own default warm-up."""

import time
from typing import Any

import numpy as np
import nutpie
import pymc

from benchmarks.peers.worker import serve


def eight_schools(data: dict[str, Any]) -> None:
    mu = pymc.Normal("mu", 0, 5)
    tau = pymc.HalfCauchy("tau", 5)
    z = pymc.Normal("z", 0, 1, shape=len(data["y"]))
    theta = pymc.Deterministic("theta", mu + tau * z)
    pymc.Normal("y", theta, np.array(data["sigma"], float), observed=np.array(data["y"], float))


def kidiq(data: dict[str, Any]) -> None:
    beta = pymc.Flat("beta", shape=2)
    sigma = pymc.HalfCauchy("sigma", 2.5)
    mean = beta[0] + beta[1] * np.array(data["mom_iq"])
    pymc.Normal("kid_score", mean, sigma, observed=np.array(data["kid_score"], float))


def ark(data: dict[str, Any]) -> None:
    order, y = int(data["K"]), np.array(data["y"])
    lagged = np.column_stack([y[order - lag : -lag] for lag in range(1, order + 1)])
    alpha = pymc.Normal("alpha", 0, 10)
    beta = pymc.Normal("beta", 0, 10, shape=order)
    sigma = pymc.HalfCauchy("sigma", 2.5)
    pymc.Normal("y", alpha + pymc.math.dot(lagged, beta), sigma, observed=y[order:])


MODELS = {"eight_schools": eight_schools, "kidiq": kidiq, "ark": ark}
_compiled: dict[str, Any] = {}


def sample(
    model: str, data: dict[str, Any], chains: int, draws: int, seed: int, options: dict[str, Any]
) -> tuple[dict[str, Any], float]:
    if model not in _compiled:
        with pymc.Model() as graph:
            MODELS[model](data)
        _compiled[model] = nutpie.compile_pymc_model(graph)
    start = time.process_time()
    sampler = nutpie.sample(
        _compiled[model],
        draws=draws,
        chains=chains,
        cores=1,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **options,
    )
    sampler._sampler.wait(None)  # the public `wait` would also count the conversion for ArviZ
    seconds = time.process_time() - start
    posterior = sampler.wait().posterior
    return {str(name): posterior[name].values for name in posterior.data_vars}, seconds


if __name__ == "__main__":
    serve(sample)
