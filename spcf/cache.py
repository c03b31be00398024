"""Bytes that are slow to make, kept in the user's cache folder from one run to the next."""

import contextlib
import hashlib
import os
import secrets
from collections.abc import Iterable
from pathlib import Path

from spcf.folders import user_folder

_CHECKSUM_SIZE = hashlib.sha256().digest_size


class Cache:
    """Named entries on one `topic`, in a folder of their own for each version of what they depend on."""

    def __init__(self, topic: str, dependencies: Iterable[bytes]) -> None:
        root = os.environ.get("SPCF_CACHE_DIR") or user_folder("cache") or os.devnull
        self._folder = Path(root, topic, hashlib.sha256(b"\0".join(dependencies)).hexdigest()[:20])

    def read(self, name: str) -> bytes | None:
        """The entry, unless it is missing or damaged."""
        try:
            stored = (self._folder / name).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
        return content if hashlib.sha256(content).digest() == checksum else None

    def write(self, name: str, content: bytes) -> None:
        """Renaming keeps two writers from harming each other. Without a writable folder, nothing is kept."""
        temporary = self._folder / f".{secrets.token_hex(8)}"
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            try:
                temporary.write_bytes(hashlib.sha256(content).digest() + content)
                temporary.chmod(0o644)
                temporary.replace(self._folder / name)
            finally:
                temporary.unlink(missing_ok=True)
