"""What a page's function is given and returns, and how that becomes HTML."""

import math
from collections.abc import Hashable, Mapping
from functools import cache
from typing import NamedTuple, TypeAlias
from urllib.parse import urlencode

import pandas as pd
from jinja2 import Environment, PackageLoader
from starlette.datastructures import QueryParams

from qis.review.spellings import spellings
from qis.rules.findings import show

Form: TypeAlias = QueryParams  # from the address, or posted
Record: TypeAlias = dict[Hashable, object]
PAGE_LENGTH = 50


class Page(NamedTuple):
    template: str
    title: str
    values: Mapping[str, object] = {}


class Excerpt(NamedTuple):
    """One page of a long list."""

    rows: list[Record]
    total: int
    before: str  # the addresses of its neighbours
    after: str


def records(frame: pd.DataFrame) -> list[Record]:
    """A frame's rows for a template, with None for what is missing."""
    rows: list[Record] = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return rows


def excerpt(frame: pd.DataFrame, path: str, form: Form) -> Excerpt:
    """The page of a list that the form asks for. `path` is the list's own address."""
    asked, last = form.get("page", ""), max(1, math.ceil(len(frame) / PAGE_LENGTH))
    page = min(max(int(asked[:9]), 1), last) if asked.isdecimal() else 1
    before, after = (
        address(path, **dict(form) | {"page": str(n)}) if 1 <= n <= last else ""
        for n in (page - 1, page + 1)
    )
    return Excerpt(
        records(frame[(page - 1) * PAGE_LENGTH :][:PAGE_LENGTH]), len(frame), before, after
    )


def matching(frame: pd.DataFrame, columns: list[str], words: str) -> pd.DataFrame:
    """The rows that have each word in one of these columns, in any of its spellings."""
    texts = pd.unique(frame[columns].to_numpy().ravel()) if words.strip() else []
    spelt = {text: " ".join(spellings(text)) for text in texts if isinstance(text, str)}
    for word in words.replace("-", " ").split():
        sought = spellings(word)
        hits = [text for text, plain in spelt.items() if any(one in plain for one in sought)]
        frame = frame[frame[columns].isin(hits).any(axis="columns")]
    return frame


def address(path: str, /, **query: str) -> str:
    return f"{path}?{urlencode(query)}"


def html(page: Page, **common: object) -> str:
    template = _environment().get_template(f"{page.template}.html")
    return template.render({**common, **page.values}, title=page.title)


def figure(value: object, kind: str = "amount") -> str:
    """Format a value for a page, by its kind."""
    if isinstance(value, str):
        return value
    if not isinstance(value, int | float) or math.isnan(value):
        return "–"
    forms = {"change": f"{value:+z.2f}%", "points": f"{value:+z.3f}", "stake": f"{value:.3f}"}
    forms |= {"millions": f"{value / 1e6:z,.1f}", "fraction": show(value, "percent")}
    return forms.get(kind, show(value, "amount")).replace("-", "−")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("qis.review", "pages"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "" if value is None else value,
    )
    environment.filters["figure"], environment.globals["address"] = figure, address
    return environment
