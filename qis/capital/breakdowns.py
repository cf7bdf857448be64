"""Optional breakdowns of a total. One is used only if it adds up on both bases."""

from qis.capital.bases import Compared
from qis.capital.filings import is_filing
from qis.capital.observed import OBSERVED
from qis.figure import MISSING, Figure, Remark, differ, sum_given, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import BASES, Basis
from qis.rules.table_types import dimensions


def breakdown(
    inputs: Inputs, prefix: str, dimension: str, whole: Compared, tolerance: Figure
) -> dict[tuple[str, Basis], Figure]:
    """Amounts by part and basis. A part left out is 0, as the others then make up the whole."""
    # A return, or one date of a reform observed, has no revised rows to leave out by mistake.
    has_one_basis = is_filing(inputs) | inputs.sent(OBSERVED)
    usable = (inputs.sent(f"{prefix}.*.current") & ~has_one_basis) | inputs.sent(
        f"{prefix}.*.revised"
    )
    for basis in BASES:
        parts = sum_given(inputs.matching(f"{prefix}.*.{basis}")).otherwise(0)
        apart = usable & differ(parts, whole.on(basis), tolerance)
        fields: dict[str, Figure | str] = {
            "rows": f"{prefix}.*.{basis}",
            "parts": parts,
            "whole": whole.on(basis),
        }
        usable = (usable & ~apart).remark_if(apart, Remark("breakdown_differs", None, fields))
    return {
        (part, basis): where(usable, inputs.or_default(f"{prefix}.{part}.{basis}"), MISSING)
        for part in dimensions()[dimension].values
        for basis in BASES
    }
