"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from spcf.errors import SpcfError
from spcf.folders import expanded

PathLike: TypeAlias = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Raise now the error that `atomic_write` would raise later, leaving nothing behind."""
    with _explaining(path):
        _create_temporary(path).unlink()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` if the block ends without an exception."""
    with _explaining(path):
        temporary = _create_temporary(path)
        try:
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            target = _target(path)
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _target(path: PathLike) -> Path:
    """Writing goes through a symbolic link rather than replacing it."""
    return Path(os.path.realpath(expanded(path)))


def _create_temporary(path: PathLike) -> Path:
    target = _target(path)
    if not target.parent.is_dir():
        raise SpcfError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise SpcfError(f"cannot write {path}: it is {'a folder' if target.is_dir() else 'not a plain file'}")
    if target.exists() and not os.access(target, os.W_OK):
        raise SpcfError(f"cannot write {path}: it is read-only")
    temporary = target.with_name(f".spcf-{secrets.token_hex(6)}{target.suffix}")
    temporary.touch(exist_ok=False)
    return temporary


@contextmanager
def _explaining(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SpcfError(f"cannot write {path}: {error.strerror or error}") from error
