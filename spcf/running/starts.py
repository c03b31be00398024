"""Starting values: from the command line, a file or Python to a flat list for each name."""

import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from spcf.data.csv_table import read_data_text
from spcf.data.json_values import parse_json
from spcf.data.messages import listed, quoted, suggestion
from spcf.errors import DataError, OptionError
from spcf.folders import expanded
from spcf.seam.weight_function import SiteFacts

_NAMED = re.compile(r"\s*([^=/]+?)\s*=(.*)", re.DOTALL)
_BARE_POINT = re.compile(r"(?<!\d)\.(?=\d)|(?<=\d)\.(?!\d)")  # as in .5 and 5., which JSON refuses
_DEEPEST = 32


def read_starts(arguments: Iterable[str]) -> dict[str, Any]:
    """The values in NAME=VALUE arguments and in JSON files. One that is named overrides a file's."""
    from_files: dict[str, Any] = {}
    named = {}
    for argument in arguments:
        match = _NAMED.fullmatch(argument)
        if match and not os.path.isfile(expanded(argument)):  # noqa: PTH113 (never raises)
            named[match[1]] = _parsed(match[1], match[2])
        else:
            from_files |= _read_file(argument)
    return from_files | named


def flatten_starts(given: object) -> list[list[Any]]:
    """Pairs of a name and its numbers, as JSON keeps them."""
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise OptionError(f"`init` must be a dict from names to numbers or lists, not {quoted(given)}")
    return [[name, _numbers(name, given[name], _DEEPEST)] for name in sorted(given)]


def check_names(names: Iterable[str], facts: Iterable[SiteFacts]) -> None:
    known = list(dict.fromkeys(site.name for site in facts if site.name))
    for name in names:
        if name not in known:
            offer = f"The draws with names are {listed(known, 40)}." if known else "No draw in it has a name."
            raise OptionError(
                f"`init` gives {name}, but the model binds no draw to that name. {offer}"
                + suggestion(name, known)
            )


def _parsed(name: str, text: str) -> Any:
    plain = re.sub(r"(?<!e)\+", "", text.lower().replace("−", "-"))
    plain = _BARE_POINT.sub(lambda point: "0." if point.string[point.end() :][:1].isdigit() else "", plain)
    try:
        return parse_json(f"[{plain}]", name) or text
    except DataError:
        return text  # which is then refused as no number


def _read_file(name: str) -> Mapping[str, Any]:
    path = expanded(name)
    if not os.path.exists(path):  # noqa: PTH110 (never raises)
        raise OptionError(f"`init` takes NAME=VALUE or a JSON file, and there is no file {name}")
    values = parse_json(read_data_text(path), str(path))
    if not isinstance(values, dict):
        raise DataError(f'{path}: expected a JSON object of starting values, such as {{"mean": 1.5}}.')
    return values


def _numbers(name: str, value: Any, depth: int) -> list[float]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range) and depth:
        return [number for item in value for number in _numbers(name, item, depth - 1)]
    if not isinstance(value, int | float) or not abs(value) <= sys.float_info.max:
        raise OptionError(
            f"`init` needs finite numbers for {name}, as in {name}=0.5 or {name}=[1, 2], not {quoted(value)}"
        )
    return [float(value)]
