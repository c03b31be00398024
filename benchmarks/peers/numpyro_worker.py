"""NumPyro's NUTS in double precision. A whole chain is one XLA program, compiled before the clock starts."""

import time
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import MCMC, NUTS

from benchmarks.peers.worker import serve

WARMUP = 1000  # it has no default; this is Stan's, and ours


def eight_schools(data: dict[str, Any]) -> None:
    mu = numpyro.sample("mu", distributions.Normal(0, 5))
    tau = numpyro.sample("tau", distributions.HalfCauchy(5))
    z = numpyro.sample("z", distributions.Normal(0, 1).expand([len(data["y"])]))
    theta = numpyro.deterministic("theta", mu + tau * z)
    numpyro.sample("y", distributions.Normal(theta, np.array(data["sigma"], float)), obs=np.array(data["y"]))


def kidiq(data: dict[str, Any]) -> None:
    beta = numpyro.sample("beta", distributions.ImproperUniform(distributions.constraints.real, (), (2,)))
    sigma = numpyro.sample("sigma", distributions.HalfCauchy(2.5))
    mean = beta[0] + beta[1] * np.array(data["mom_iq"])
    numpyro.sample("kid_score", distributions.Normal(mean, sigma), obs=np.array(data["kid_score"], float))


def ark(data: dict[str, Any]) -> None:
    order, y = int(data["K"]), np.array(data["y"])
    lagged = np.column_stack([y[order - lag : -lag] for lag in range(1, order + 1)])
    alpha = numpyro.sample("alpha", distributions.Normal(0, 10))
    beta = numpyro.sample("beta", distributions.Normal(0, 10).expand([order]))
    sigma = numpyro.sample("sigma", distributions.HalfCauchy(2.5))
    numpyro.sample("y", distributions.Normal(alpha + lagged @ beta, sigma), obs=y[order:])


MODELS = {"eight_schools": eight_schools, "kidiq": kidiq, "ark": ark}
_compiled: dict[str, Any] = {}


def compile_chain(model: str, data: dict[str, Any], draws: int, options: dict[str, Any]) -> Any:
    def chain(key: Any) -> Any:
        mcmc = MCMC(NUTS(MODELS[model], **options), num_warmup=WARMUP, num_samples=draws, progress_bar=False)
        mcmc.run(key, data)
        return mcmc.get_samples()

    compiled = jax.jit(chain).lower(jax.random.key(0)).compile()
    jax.block_until_ready(compiled(jax.random.key(0)))
    return compiled


def sample(
    model: str, data: dict[str, Any], chains: int, draws: int, seed: int, options: dict[str, Any]
) -> tuple[dict[str, Any], float]:
    name = repr((model, draws, options))
    if name not in _compiled:
        _compiled[name] = compile_chain(model, data, draws, options)
    keys = list(jax.random.split(jax.random.key(seed), chains))
    start = time.process_time()
    results = [jax.block_until_ready(_compiled[name](key)) for key in keys]
    seconds = time.process_time() - start
    return {variable: np.stack([result[variable] for result in results]) for variable in results[0]}, seconds


if __name__ == "__main__":
    numpyro.enable_x64()
    serve(sample)
