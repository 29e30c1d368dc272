"""What a result's uncertainty is made of, and what it leaves out."""

from station.model.result import PhaseCenter
from station.model.result_3d import PhaseCenter3D
from station.report.words import NOTHING, Table, Toned, uncertainty_text

_HEADINGS = ("Source of error", "Status", "Standard uncertainty", "")


def budget_table(result: PhaseCenter) -> Table:
    rows: list[list[str | Toned]] = [
        [
            term.name[:1].upper() + term.name[1:],
            Toned(term.status, "doubt") if term.status == "not covered" else term.status,
            NOTHING if term.u_mm is None else f"{uncertainty_text(term.u_mm)} mm",
            term.note,
        ]
        for term in result.budget
    ]
    if rows:
        rows.append(["Together", "", f"{uncertainty_text(result.u_mm)} mm", ""])
    coordinates = "x, y and z" if isinstance(result, PhaseCenter3D) else "x and y"
    return Table(rows, _HEADINGS, f"Each figure is for {coordinates} together.")
