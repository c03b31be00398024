"""Addresses, as `Choice` describes them, for the models that run in Python."""

from __future__ import annotations

from hashlib import blake2b
from typing import NamedTuple


class Place(NamedTuple):
    address: int = 0
    scope: int = 0
    forgotten: bool = False

    def inner(self, *steps: object) -> Place:
        digest = blake2b(repr((self.address, steps)).encode(), digest_size=8).digest()
        return Place(int.from_bytes(digest, signed=True), self.scope, self.forgotten)

    def as_scope(self, forget: int) -> Place:
        return Place(self.address, self.address, self.forgotten or self.address == forget)
