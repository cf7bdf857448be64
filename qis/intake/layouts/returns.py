"""What official returns share, in xBRL-CSV and in XML: the taxonomy's version."""

import re
from collections.abc import Collection, Iterator

from qis.intake.maps import MappedCell, Maps
from qis.intake.reading.cells import Problem
from qis.rules.schemas import read_toml, schema_folder

_RELEASE = re.compile(r"/fws/[^/]+/(.+?)/mod/")


def taxonomy_of(entry_point: str) -> str:
    """The taxonomy's version in an entry point: 4.0 in .../fws/corep/4.0/mod/corep_lr.xsd.

    Earlier releases are named by a date.
    """
    found = _RELEASE.search(entry_point)
    release = found[1] if found else entry_point[:200]
    named: dict[str, str] = read_toml(schema_folder() / "taxonomies.toml")
    return named.get(release, release)


def taxonomy_problems(
    version: str | None, read: Collection[MappedCell], maps: Maps
) -> Iterator[Problem]:
    """Doubts about the taxonomy's version.

    Raises for a version that no map covers: its codes may mean other cells, or be unknown.
    """
    if version is None:
        yield Problem("taxonomy_not_stated")
    elif version not in maps.taxonomies:
        if all(cell.taxonomies for cell in read):
            raise Problem(
                "unknown_taxonomy", version=version, known=", ".join(sorted(maps.taxonomies))
            )
        yield Problem("taxonomy_assumed", version=version)
