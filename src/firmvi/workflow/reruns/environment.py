"""A stand-in for `os.environ` that reports each variable that is read. Python has no audit event for it."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from typing import Any

Note = Callable[[str], None]


class _Copy(dict[str, str]):
    """A copy of the environment, from `os.environ.copy()` or `|`, that also reports what is read."""

    def __init__(self, variables: Mapping[str, str], note: Note) -> None:
        super().__init__(variables)
        self._note = note

    def __getitem__(self, name: str) -> str:
        self._note(name)
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        self._note(str(name))
        return super().__contains__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self._note(name)
        return super().get(name, default)

    def copy(self) -> "_Copy":
        return _Copy(self, self._note)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the copy as a plain dict, for another process."""
        return dict, (dict(self),)


class Environment(MutableMapping[str, str]):
    def __init__(self, real: MutableMapping[str, str], note: Note) -> None:
        self._real = real
        self._note = note

    def __getitem__(self, name: str) -> str:
        self._note(name)
        return self._real[name]

    def __setitem__(self, name: str, value: str) -> None:
        self._real[name] = value

    def __delitem__(self, name: str) -> None:
        del self._real[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._real)

    def __len__(self) -> int:
        return len(self._real)

    def copy(self) -> dict[str, str]:
        return _Copy(self._real, self._note)

    def __or__(self, other: dict[str, str]) -> dict[str, str]:
        return _Copy(dict(self._real) | other, self._note)

    def __ror__(self, other: dict[str, str]) -> dict[str, str]:
        return _Copy(other | dict(self._real), self._note)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)
