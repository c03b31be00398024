"""nutpie on PyMC models compiled by numba, with its own default warm-up."""

import time
from collections.abc import Callable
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


def _effects(name: str, mean: Any, sd: Any, count: int, centred: bool) -> Any:
    if centred:
        return pymc.Normal(name, mean, sd, shape=count)
    return pymc.Deterministic(name, mean + sd * pymc.Normal(f"{name}_z", 0, 1, shape=count))


def groups(data: dict[str, Any]) -> None:
    theta = pymc.Normal("theta", pymc.Normal("mu", 0, 5), pymc.HalfNormal("value", 5), shape=len(data["y"]))
    pymc.Normal("y", theta, 0.02, observed=np.array(data["y"]))


def level(data: dict[str, Any]) -> None:
    drift, levels = pymc.HalfNormal("value", 2), pymc.Flat("levels", shape=len(data["y"]))
    steps = levels - pymc.math.concatenate([np.zeros(1), levels[:-1]])
    pymc.Potential("walk", pymc.logp(pymc.Normal.dist(0, drift), steps))
    pymc.Normal("y", levels, 0.3, observed=np.array(data["y"]))


def radon(data: dict[str, Any], centred: bool) -> None:
    d = {name: np.array(value) for name, value in data["d"].items()}
    sigma_alpha, sigma_y = pymc.HalfNormal("sigma_alpha", 1), pymc.HalfNormal("sigma_y", 1)
    beta = pymc.Normal("beta", 0, 10, shape=2)
    alpha = _effects("alpha", pymc.Normal("mu_alpha", 0, 10), sigma_alpha, int(d["J"]), centred)
    mean = alpha[d["county_idx"].astype(int) - 1] + beta[0] * d["log_uppm"] + beta[1] * d["floor_measure"]
    pymc.Normal("log_radon", mean, sigma_y, observed=d["log_radon"])


def election(data: dict[str, Any], centred: bool) -> None:
    x = {name: np.array(value) for name, value in data["x"].items()}
    sigma, beta = pymc.Uniform("sigma", 0, 100, shape=5), pymc.Normal("beta", 0, 100, shape=5)
    columns = [np.ones_like(x["y"]), x["black"], x["female"], x["v_prev_full"], x["female"] * x["black"]]
    logit = pymc.math.dot(np.column_stack(columns), beta)
    for k, factor in enumerate(("age", "edu", "age_edu", "state", "region_full")):
        effects = _effects("abcde"[k], 0, sigma[k], int(x[f"n_{factor}"]), centred)
        logit += effects[x[factor].astype(int) - 1]
    pymc.Bernoulli("y", logit_p=logit, observed=x["y"].astype(int))


def drivers(data: dict[str, Any]) -> None:
    y, x, w = (np.array(data["d"][name]) for name in "yxw")
    spread = 3 * y.std(ddof=1)
    mu, seasonal = (
        pymc.Uniform("mu", y.mean() - spread, y.mean() + spread, shape=len(y)),
        pymc.Flat("seasonal", shape=len(y)),
    )
    sigma = pymc.Deterministic("sigma", pymc.HalfFlat("gaps", shape=3).cumsum())
    totals = pymc.math.concatenate([np.zeros(1), seasonal.cumsum()])
    mean = mu + pymc.Flat("beta") * x + pymc.Flat("lambda") * w + seasonal
    pymc.Potential("scales", pymc.logp(pymc.StudentT.dist(nu=4), sigma))
    pymc.Potential("years", pymc.logp(pymc.Normal.dist(0, sigma[0]), totals[12:] - totals[:-12]))
    pymc.Potential("walk", pymc.logp(pymc.Normal.dist(mu[:-1], sigma[1]), mu[1:]))
    pymc.Normal("y", mean, sigma[2], observed=y)


MODELS: dict[str, Callable[..., None]] = {
    model.__name__: model for model in (eight_schools, kidiq, ark, groups, level, radon, election, drivers)
}
_compiled: dict[str, Any] = {}


def sample(
    model: str, data: dict[str, Any], chains: int, draws: int, seed: int, options: dict[str, Any]
) -> tuple[dict[str, Any], float]:
    kept = options.pop("kept", None)
    form = options.pop("form", {})
    if (key := f"{model} {form}") not in _compiled:
        with pymc.Model() as graph:
            MODELS[model](data, **form)
        _compiled[key] = nutpie.compile_pymc_model(graph)
    start = time.process_time()
    sampler = nutpie.sample(
        _compiled[key],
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
    return {
        str(name): posterior[name].values for name in posterior.data_vars if not kept or name in kept
    }, seconds


if __name__ == "__main__":
    serve(sample)
