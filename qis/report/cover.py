"""What a workbook says of the run that it comes from."""

from dataclasses import dataclass, field

from qis.pricing.parameters import describe_assumptions
from qis.report.workbook import SYNTHETIC
from qis.rules.manifest import Manifest, ReleaseManifest
from qis.rules.scenario import recorded_scenario


@dataclass(frozen=True)
class Cover:
    title: str
    subject: str  # the date and the scenarios
    currency: str
    standing: str  # such as confidential or synthetic, in sentences
    assumed: str = ""  # what loan spreads rest on
    observed: bool = False  # the revised figures are those of a later date
    shocks: dict[str, str] = field(default_factory=dict)  # each in words, by its name

    @classmethod
    def of(cls, manifest: Manifest) -> "Cover":
        standing = [f"Figures are {growth}."] if (growth := manifest.growth_included()) else []
        if isinstance(manifest, ReleaseManifest):
            standing.append(manifest.disclosure.reason or "Released after disclosure control.")
            standing += filter(None, [manifest.disclosure.describe_override()])
        else:
            standing.append("Confidential.")
        standing += [SYNTHETIC] if manifest.synthetic else []
        scenario = recorded_scenario(manifest)
        return cls(
            manifest.title,
            f"{manifest.reference_date}, scenario {manifest.scenario.name}",
            manifest.currency,
            " ".join(standing),
            describe_assumptions(scenario) or "",
            bool(manifest.revised_from),
            {name: shock.describe() for name, shock in scenario.shocks.items()},
        )

    @property
    def about(self) -> str:
        """The line under the title of a sheet whose amounts are in whole units."""
        return f"{self.subject}, amounts in {self.currency}. {self.standing} {self.assumed}".strip()
