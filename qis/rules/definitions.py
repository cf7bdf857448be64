"""A study's own definitions, and which study's definitions are in force.

The loaders of items, tables, findings and scenarios add the definitions in force to what qis ships.
These are set per thread, and a job takes them to its worker, so two studies never see each other's.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import NamedTuple, ParamSpec, TypeVar, cast

from qis.errors import QisError, did_you_mean
from qis.rules.parameters import Tree, parsed_user_toml

P = ParamSpec("P")
T = TypeVar("T")
FOLDER = "definitions"
KINDS = ("items", "parameters", "figures", "groups", "checks", "tables")
MOST_BYTES, MOST_OF_A_KIND = 1_000_000, 500
_DOTTED = ("items", "parameters")  # whose names TOML takes apart unless they are in quotes


class Definition(NamedTuple):
    """One entry of a file of definitions, with readers for its keys that name any mistake."""

    file: str
    kind: str
    name: str
    stated: Tree

    @property
    def place(self) -> str:
        """The file and the entry, as an error message names them."""
        return f"{self.file}, {self.kind}.{self.name}"

    def error(self, key: str, message: str) -> QisError:
        place = f"{self.place}.{key}" if key else self.place
        return QisError(f"{place}: {message}".rstrip())

    def require_keys(self, needed: tuple[str, ...], optional: tuple[str, ...]) -> None:
        """Refuse an unknown key, and the lack of a needed one."""
        for key in self.stated:
            if key not in needed + optional:
                raise self.error(key, f"unknown key. {did_you_mean(key, needed + optional)}")
        for key in needed:
            if key not in self.stated:
                raise self.error("", f"give its {key}.")

    def text(self, key: str, default: str = "") -> str:
        if not isinstance(text := self.stated.get(key, default), str):
            raise self.error(key, "it must be a text in quotation marks.")
        return text

    def texts(self, key: str) -> list[str]:
        stated = self.stated.get(key, [])
        listed = [stated] if isinstance(stated, str) else stated
        if not isinstance(listed, list) or not all(isinstance(entry, str) for entry in listed):
            raise self.error(key, 'it must be a list of texts, such as ["a", "b"].')
        return list(dict.fromkeys(listed))

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        if (stated := self.text(key)) not in choices:
            raise self.error(key, f"'{stated}' is not possible. {did_you_mean(stated, choices)}")
        return stated


class Definitions(NamedTuple):
    """The texts of a study's files of definitions."""

    files: tuple[tuple[str, str], ...] = ()  # each with its text

    @classmethod
    def recorded(cls, texts: Mapping[str, str]) -> "Definitions":
        """The definitions that a run or a final release recorded, as texts by file."""
        return cls(tuple(texts.items()))

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Put these definitions in force in this thread, for as long as the context lasts."""
        token = _IN_FORCE.set(self)
        try:
            yield
        finally:
            _IN_FORCE.reset(token)


_IN_FORCE = ContextVar("definitions", default=Definitions())  # noqa: B039, as it is immutable
in_force: Callable[[], Definitions] = _IN_FORCE.get


def per_study(function: Callable[P, T]) -> Callable[P, T]:
    """Cache a function's results separately for each set of definitions in force."""
    plain = cast(Callable[..., T], function)
    cached = lru_cache(maxsize=4096)(lambda _, *given, **named: plain(*given, **named))

    @wraps(function)
    def with_definitions(*given: P.args, **named: P.kwargs) -> T:
        return cast(Callable[..., T], cached)(in_force(), *given, **named)

    return with_definitions


@per_study
def defined(kind: str) -> dict[str, Definition]:
    """The definitions of that kind by name, in the order of their files and then as written."""
    found: dict[str, Definition] = {}
    for file, tree in _parse_files().items():
        for name, stated in _entries(file, kind, tree.get(kind, {})):
            definition = Definition(file, kind, name, stated)
            if (earlier := found.setdefault(name, definition)) is not definition:
                raise definition.error("", f"{earlier.file} defines it already. Keep one.")
            if len(found) > MOST_OF_A_KIND:
                raise definition.error("", f"a study may have at most {MOST_OF_A_KIND} {kind}.")
    return found


@per_study
def _parse_files() -> dict[str, Tree]:
    trees = {file: parsed_user_toml(text.encode(), file) for file, text in in_force().files}
    for file, kind in ((f, kind) for f, tree in trees.items() for kind in tree):
        if kind not in KINDS:
            raise QisError(f"{file}: unknown section [{kind}]. {did_you_mean(kind, KINDS)}")
    return trees


def _entries(file: str, kind: str, section: object, path: str = "") -> Iterator[tuple[str, Tree]]:
    """The name and keys of each definition in a section. Nested keys join into a dotted name."""
    if not isinstance(section, Mapping):
        raise QisError(f"{file}: {kind} must be a section, written as [{kind}].")
    for key, stated in section.items():
        if kind == "groups":
            yield key, {"formula": stated}
        elif not isinstance(stated, dict):
            raise QisError(f"{file}, {kind}.{path}{key}: give its keys in braces, {{ ... }}.")
        elif kind in _DOTTED and stated and all(isinstance(v, dict) for v in stated.values()):
            yield from _entries(file, kind, stated, f"{path}{key}.")
        else:
            yield path + key, stated
