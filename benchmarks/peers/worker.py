"""The request loop of the Python peers."""

import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any


def serve(sample: Callable[..., tuple[Mapping[str, Any], float]]) -> None:
    for line in sys.stdin:
        request = json.loads(line)
        output = Path(request.pop("output"))
        draws, seconds = sample(**request)
        lists = {name: array.tolist() for name, array in draws.items()}
        output.write_text(json.dumps({"draws": lists, "seconds": seconds}))
        print("done", flush=True)
