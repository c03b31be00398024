"""Tables of what programs can name, in which the back ends keep entries of their own."""

from typing import Any, Protocol, TypeVar


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Entry = TypeVar("Entry", bound=_Named)


class Table(dict[str, Entry]):
    """Look-ups find the hidden entries too, but iteration passes over them."""

    def __init__(self) -> None:
        super().__init__()
        self._hidden: dict[str, Entry] = {}

    def add(self, entry: Entry) -> None:
        self[entry.name] = entry

    def hide(self, entry: Entry) -> str:
        self._hidden[entry.name] = entry
        return entry.name

    def __missing__(self, name: str) -> Entry:
        return self._hidden[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._hidden

    def get(self, name: str, default: Any = None, /) -> Any:
        return super().get(name) or self._hidden.get(name, default)
