"""Access to the files of schemas/, wherever the package is installed."""

import hashlib
import tomllib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict


class Declared(BaseModel):
    """Something declared in a file: immutable, and without keys that nobody reads."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)


@cache
def schema_folder() -> Path:
    return Path(str(resources.files("qis.schemas")))


def schema_files(pattern: str) -> list[Path]:
    return sorted(schema_folder().glob(pattern))


def read_toml(path: Path) -> dict[str, Any]:
    return tomllib.loads(path.read_text(encoding="utf-8"))


@cache
def schema_digest() -> str:
    """A hash that changes with any item, map, check, table or shipped scenario."""
    digest = hashlib.sha256()
    for path in schema_files("**/*.toml") + schema_files("**/*.csv"):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def code_digest() -> str:
    """A hash of the schemas and of all the source that workers run."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    on_workers = (path for path in sources if path.parent.name not in ("flows", "schemas"))
    text = b"".join(path.read_bytes() for path in on_workers) + schema_digest().encode()
    return hashlib.sha256(text.replace(b"\r\n", b"\n")).hexdigest()
