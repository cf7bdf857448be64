"""A study's settings, from study.toml."""

from datetime import date
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import (
    Field,
    PositiveFloat,
    StrictBool,
    StringConstraints,
    ValidationError,
    field_validator,
)

from qis.errors import QisError, did_you_mean
from qis.rules.schemas import Declared

Model = TypeVar("Model", bound=Declared)
Currency = Annotated[str, StringConstraints(pattern="^[A-Za-z]{3}$", to_upper=True)]


def fits_pattern(file: str, pattern: str) -> bool:
    """Whether a user's pattern fits the file's whole path or its end, in any letter case."""
    plain = pattern.replace("\\", "/").replace("**/", "*").removeprefix("./")
    return fnmatchcase(f"/{file}".casefold(), f"*/{plain}".casefold())


class Conventions(Declared):
    """The settings that settle what a file leaves ambiguous."""

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None

    @field_validator("encoding")
    @classmethod
    def _is_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError("it must be an encoding, such as cp1250") from None
        return name


class Reading(Conventions):
    files: dict[str, Conventions] = {}  # by a pattern such as inbox/de/*; later ones win

    def conventions_for(self, file: str) -> Conventions:
        chosen = self.model_dump(exclude={"files"})
        for pattern, conventions in self.files.items():
            if fits_pattern(file, pattern):
                chosen |= conventions.model_dump(exclude_none=True)
        return Conventions(**chosen)


class Cluster(Declared):
    scheduler: str | None = None
    ca_file: Path | None = None  # these three for TLS
    certificate: Path | None = None
    key: Path | None = None
    wait_seconds: PositiveFloat = 30  # for a worker that takes jobs


class Trend(Declared):
    dates: list[date] | None = None  # by default every earlier date with enough banks


class Rounding(Declared):
    """The steps of a release's figures; 0 for none."""

    amount: float = Field(default=0, ge=0, allow_inf_nan=False)
    percent: float = Field(default=0, ge=0, le=100)  # also of fractions
    basis_points: float = Field(default=0, ge=0, le=10_000)


class Disclosure(Declared):
    public: StrictBool = False  # all inputs are public, so a release hides nothing
    tables: list[str] | None = None  # in order of importance
    rounding: Rounding = Rounding()
    min_banks: int = Field(default=3, ge=1)
    dominance_banks: int = Field(default=2, ge=1)
    dominance_share: float = Field(default=0.85, gt=0, le=1)
    protection: float = Field(default=0.1, gt=0, le=0.5)

    @property
    def laxer_than_default(self) -> list[str]:
        """The names of the settings that protect banks less than their defaults do."""
        usual = Disclosure()
        signs = {"min_banks": 1, "dominance_banks": 1, "dominance_share": -1, "protection": 1}
        return [n for n, sign in signs.items() if sign * (getattr(self, n) - getattr(usual, n)) < 0]


class Bootstrap(Declared):
    draws: int = Field(default=2000, ge=100, le=100_000)
    level: float = Field(default=0.9, gt=0, lt=1)
    seed: int = Field(default=0, ge=0)


class Market(Declared):
    """How betas are estimated, and which slope a study takes."""

    frequency: Literal["weekly", "daily"] = "weekly"
    window: Literal["year", "half"] = "year"
    index: str | None = None  # a common one, in place of each bank's own
    min_assets: float = Field(default=0, ge=0)
    sample: str = "all"
    spec: Literal["pooled", "year", "bank", "bank_year"] = "bank_year"


class Review(Declared):
    second_person: StrictBool = False  # a final release waits for each decision's approval


class Settings(Declared):
    title: str = "Quantitative impact study"
    currency: Currency = "EUR"
    scenarios: list[str] = Field(default=["basel3"], min_length=1)
    synthetic: bool = False
    revised_from: date | None = None
    scope: Literal["consolidated", "individual"] = "consolidated"
    reading: Reading = Reading()
    cluster: Cluster = Cluster()
    trend: Trend = Trend()
    bootstrap: Bootstrap = Bootstrap()
    market: Market = Market()
    disclosure: Disclosure = Disclosure()
    review: Review = Review()

    @field_validator("scenarios", mode="before")
    @classmethod
    def _accept_single_scenario(cls, stated: object) -> object:
        return [stated] if isinstance(stated, str) else stated


def validated(model: type[Model], stated: dict[str, Any], origin: str) -> Model:
    """Build a model from a user's keys, or raise a QisError that names the first mistake."""
    try:
        return model(**stated)
    except ValidationError as error:
        first = error.errors()[0]
        if not first["loc"]:
            raise QisError(f"{origin}: {first['msg'].removeprefix('Value error, ')}.") from None
        *sections, last = map(str, first["loc"])
        name = ".".join([*sections, last])
        if first["type"] == "extra_forbidden":
            hint = did_you_mean(last, _keys(model, sections))
            raise QisError(f"{origin}: unknown key '{name}'. {hint}") from None
        reason = first["msg"].removeprefix("Value error, ")
        raise QisError(f"{origin}: {name} is {first['input']!r}. {reason}.") from None


def _keys(model: Any, sections: list[str]) -> list[str]:
    """The keys that are allowed in a nested section of a model."""
    for section in sections:
        entry = get_args(model)[-1:]  # of a table whose keys are the user's
        model = entry[0] if entry else model.model_fields[section].annotation
    return list(model.model_fields)
