"""The options that decide a run's draws: their defaults, and what makes them valid."""

import math
import numbers
import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from difflib import get_close_matches
from typing import Any, TypeAlias

from spcf.errors import OptionError
from spcf.samplers.settings import ALGORITHMS, Settings
from spcf.seam.weight_function import Limits

Options: TypeAlias = Mapping[str, Any]
"""By the names of the keywords of `infer`, as values that JSON keeps."""

DEFAULTS: Options = {
    **{field.name: field.default for field in fields(Settings) if field.name not in ("seed", "limits")},
    **{f"max_{name}": limit for name, limit in asdict(Limits()).items()},
    "chains": 4,
    "open_ended": False,  # whether the run's length was left to us, so that it may work on
}
PYTHON_DEFAULTS: Options = {**DEFAULTS, "samples": 250, "warmup": 100, "max_steps": 100_000_000}
"""For the interpreter and for Python functions, which are thousands of times slower than native code."""

_LARGEST = 1 << 62
_RANGES = {
    "seed": (0, (1 << 64) - 1),
    "samples": (1, _LARGEST),
    "warmup": (0, _LARGEST),
    "thin": (1, _LARGEST),
    "chains": (1, 100_000),
    "jobs": (1, _LARGEST),
    "steps": (1, 1_000_000_000),
    "particles": (2, 1_000_000),
    "max_steps": (1, _LARGEST),
    "max_draws": (1, _LARGEST),
    "max_depth": (1, 1 << 40),
    "max_memory": (1 << 10, 1 << 46),
}
_HAMILTONIAN = tuple(name for name, algorithm in ALGORITHMS.items() if algorithm.hamiltonian)
_ONLY_FOR = {
    "step_size": (*_HAMILTONIAN, "rmh"),
    "moves": _HAMILTONIAN,
    "temper": _HAMILTONIAN,
    "particles": tuple(name for name, algorithm in ALGORITHMS.items() if algorithm.filters),
    "init": tuple(name for name, algorithm in ALGORITHMS.items() if not algorithm.weighted),
}


def validate(given: Options) -> Options:
    """The options that are not `None`, each checked by itself."""
    return {name: _valid(name, value) for name, value in given.items() if not _is_absent(name, value)}


def complete(given: Options, backend: str) -> Options:
    """Add the defaults and a seed to valid options, and check them against each other."""
    options = {
        **(DEFAULTS if backend == "native" else PYTHON_DEFAULTS),
        "seed": secrets.randbits(31),
        "open_ended": "samples" not in given and "steps" not in given,
        **given,
    }
    for name, algos in _ONLY_FOR.items():
        is_chosen = name in given and not (isinstance(given[name], bool) and given[name] == DEFAULTS[name])
        if is_chosen and options["algo"] not in algos:
            raise OptionError(f"`{name}` means nothing for {options['algo']}; it is for {', '.join(algos)}")
    check_evidence(options)
    check_length(settings_of(options))
    return options


def check_evidence(options: Options) -> None:
    for name in ("temper", "evidence"):
        if options[name] and options["prior"]:
            raise OptionError(f"`{name}` means nothing with `prior`, which switches the weights off")


def check_length(settings: Settings) -> None:
    if settings.warmup + settings.samples * settings.thin > _LARGEST:
        raise OptionError("`samples` times `thin` is more draws than can be counted")


def settings_of(options: Options) -> Settings:
    chosen = {field.name: options[field.name] for field in fields(Settings) if field.name != "limits"}
    if isinstance(chosen["step_size"], list):
        chosen["step_size"] = tuple(chosen["step_size"])
    chosen["init"] = tuple((name, tuple(values)) for name, values in chosen["init"])
    limits = Limits(**{field.name: options[f"max_{field.name}"] for field in fields(Limits)})
    return Settings(**chosen, limits=limits)


def check_step_sizes(settings: Settings, sites: int) -> None:
    if isinstance(settings.step_size, tuple) and len(settings.step_size) != sites:
        raise OptionError(
            f"`step_size` has {len(settings.step_size)} values, but the program has {sites} sample "
            f"site{'s' * (sites != 1)}; give one value, or one for each site in source order"
        )


def whole_number(name: str, value: Any) -> int:
    least, most = _RANGES[name]
    if not _is_number(value) or value != int(value):
        raise OptionError(f"`{name}` must be a whole number, not {value!r}")
    if not least <= value <= most:
        bound = f"at least {least:,}" if value < least else f"at most {most:,}"
        raise OptionError(f"`{name}` must be {bound}, not {int(value):,}")
    return int(value)


def seconds(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value <= _LARGEST:
        raise OptionError(f"`{name}` must be a positive number of seconds, not {value!r}")
    return float(value)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_absent(name: str, value: Any) -> bool:
    return value is None or (name == "init" and isinstance(value, Mapping) and not value)


def _valid(name: str, value: Any) -> Any:
    match name:
        case "algo":
            return _algorithm(str(value))
        case "step_size":
            return _step_size(value)
        case "init":
            from spcf.running.starts import flatten_starts

            return flatten_starts(value)
        case _ if isinstance(DEFAULTS.get(name), bool):
            if value not in (True, False):
                raise OptionError(f"`{name}` must be True or False, not {value!r}")
            return bool(value)
    return whole_number(name, value)


def _algorithm(given: str) -> str:
    name = given.lower().replace("_", "-")
    if name not in ALGORITHMS:
        close = get_close_matches(name, ALGORITHMS, n=1)
        guess = f"; did you mean {close[0]}?" if close else ""
        raise OptionError(f"`algo` must be one of {', '.join(ALGORITHMS)}, not {given!r}{guess}")
    return name


def _step_size(given: Any) -> float | list[float]:
    sizes = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for size in sizes:
        if not _is_number(size) or size <= 0:
            raise OptionError(f"`step_size` must be positive and finite, not {size!r}")
    return float(sizes[0]) if len(sizes) == 1 else [float(size) for size in sizes]


def _is_number(value: Any) -> bool:
    if isinstance(value, numbers.Integral):
        return not isinstance(value, bool)
    return isinstance(value, numbers.Real) and math.isfinite(value)
