"""What it means for two runs to agree."""

import math

from spcf.seam.run import Status


def close(left, right, floor=1e-8):
    if len(left) != len(right):
        return False
    return all(math.isclose(x, y, rel_tol=1e-6, abs_tol=floor) for x, y in zip(left, right, strict=True))


def differences(expected, found):
    """The names of what differs between two runs."""
    failed = expected.status > Status.PAUSED
    slopes = sum(map(abs, expected.gradient))
    agreements = {
        "status": expected.status == found.status,
        "position": not failed or expected.position == found.position,
        "draws": failed or len(expected.trace) == len(found.trace),
        "value": close(expected.value, found.value),
        "weight": close([expected.log_weight], [found.log_weight]),
        "density": close([expected.log_density], [found.log_density]),
        # An infinite slope has no finite differences, and samplers do not use it.
        "gradient": not math.isfinite(slopes)
        or close(expected.gradient, found.gradient, 1e-8 * (1 + slopes)),
    }
    return [name for name, agrees in agreements.items() if not agrees]
