"""Programs that do nothing but declare inputs."""

from spcf.errors import Source
from spcf.grammar import check_source

XY = "{x: vector, y: vector}"


def program(name="model.spcf", **inputs):
    lines = [f"let {key} = input {type_} in" for key, type_ in inputs.items()]
    return check_source(Source("\n".join([*lines, "0"]), name))


def plain(value):
    """Lists in place of arrays, so that `==` compares shapes too."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value if type(value) is float else value.tolist()
