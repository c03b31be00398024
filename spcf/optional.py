"""Torch is installed with spcf, but only some features use it, and the others work where it is absent."""

import sys
from importlib.util import find_spec

from spcf.errors import SpcfError


class MissingTorch(SpcfError, ImportError):
    pass


def has_torch() -> bool:
    """Found without importing it, which takes seconds."""
    return sys.modules["torch"] is not None if "torch" in sys.modules else find_spec("torch") is not None


def require_torch(feature: str) -> None:
    if not has_torch():
        raise MissingTorch(f"{feature} needs PyTorch, which is not installed: `pip install torch` adds it")
