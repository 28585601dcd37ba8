"""The clauses behind a formula, as a chart of their lengths and a table."""

from __future__ import annotations

from sparsight.analysis.formula import Clause, Formula
from sparsight.analysis.formulas.shortest import find_clauses
from sparsight.analysis.work import QUICK, Work
from sparsight.checks import counted
from sparsight.errors import InputError
from sparsight.report.incidence_picture import size_chart
from sparsight.report.markup import Html, section, table, tag
from sparsight.report.wording import MOST_MEMBERS, chips, number, variable_name
from sparsight.run.result import Result
from sparsight.space.domain import Domain
from sparsight.spectrum.spectra import WalshSpectrum

_LISTED = 50
_CHARTED = 12
"""The lengths of fewer clauses can be seen in the table."""


def formula(result: Result) -> Html | None:
    """Nothing, unless gates were learned or the terms come to far fewer clauses, of positive weights."""
    found = _worth_showing(result)
    if not found:
        return None
    subject = "The function" if result.status == "exact" else "The fit, which may differ from the function,"
    offset = f"{number(found.offset)} plus " if found.offset else ""
    listed = sorted(found.clauses, key=lambda clause: -len(clause.literals))[:_LISTED]
    note = (
        f"{subject} is {offset}the weight of those of {counted(len(found), 'clause')} that a point does not "
        "satisfy. A clause is satisfied if any of its literals holds. Others can give the same function."
    )
    if len(listed) < len(found):
        note += f" The table has the {len(listed)} longest."
    domain, sizes = result.spectrum.domain, [len(clause.literals) for clause in found.clauses]
    rows = [(_literals(each, domain), f"{len(each.literals):,}", number(each.weight)) for each in listed]
    return section(
        "Clauses",
        note,
        size_chart(sizes, "clause", "literal") if len(sizes) > _CHARTED and min(sizes) < max(sizes) else None,
        tag("div.clauses", table("Clauses", ("Literals", "Length", "Weight"), rows)),
        wide=True,
    )


def _worth_showing(result: Result) -> Formula | None:
    spectrum = result.spectrum
    if not isinstance(spectrum, WalshSpectrum) or result.shapley:
        return None
    if not spectrum.gates:
        degree = int(spectrum.degrees.max(initial=0))
        if result.status != "exact" or degree < 3 or 1 << degree > 2 * len(spectrum):
            return None
    try:
        found = find_clauses(spectrum, Work(QUICK))
    except InputError:
        return None
    short = 2 * len(found) <= len(spectrum) and all(clause.weight > 0 for clause in found.clauses)
    return found if spectrum.gates or short else None


def _literals(clause: Clause, domain: Domain) -> Html:
    def name(literal: int) -> str:
        return ("not " if literal < 0 else "") + variable_name(domain, abs(literal) - 1)

    return chips(clause.literals, name, MOST_MEMBERS)
