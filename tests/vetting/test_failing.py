"""Small files that fail as real ones did, through the command line. truth.csv has the truth."""

import csv
import json
import shlex
from pathlib import Path

import pytest

from tests.cli.test_analyze import station

FOLDER = Path(__file__).parent / "failing"
ROWS = list(csv.DictReader((FOLDER / "truth.csv").read_text(encoding="utf-8").splitlines()))
#: Of the files that give no answer: the true cause, and whether a flag can mend it.
CAUSES = {
    "radians_under_deg_heading.csv": ("in radians", True),
    "stuck_phase.csv": ("phase is constant", False),
    "probe_frequency_in_title.csv": ("18 GHz was taken from the title", True),
    "khz_no_unit.csv": ("in kHz", True),
    "lost_minus_signs.csv": ("lost minus signs", False),
    "cone.csv": ("cone", False),
    "half_cut.csv": ("one half", False),
    "first_row_dropped.csv": ("line 2", False),
    "unheaded_phase_column.csv": ("--columns phase=5", True),
    "sweep.mat": ("MATLAB", False),
}


def analyzed(*words):
    done = station(*words, "--json")
    found = json.loads(done.stdout)
    return done.exit_code, found, found.get("error") or "\n".join(found["warnings"])


def commands_in(message):
    lines = [line for line in message.split("\n") if line.startswith("  station ")]
    return [shlex.split(line.replace("FREQUENCY", "5GHz"))[1:] for line in lines]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_a_file_gives_its_answer_or_its_cause_and_a_command_that_works(row):
    code, found, message = analyzed("analyze", FOLDER / row["file"], *row["flags"].split())
    if row["file"] in CAUSES:
        cause, can_be_mended = CAUSES[row["file"]]
        assert "doubt" in row["expect"]
        assert code == 2 or (code == 1 and {"doubtful_reading", "cut_geometry"} & {*found["flags"]})
        assert cause in message
        assert len(commands_in(message)) == can_be_mended
        if not can_be_mended:
            return
        code, found, _ = analyzed(*commands_in(message)[0])
    assert code == 0
    truth = float(row["x_mm"] or 30), float(row["y_mm"] or -12)
    assert (found["x_mm"], found["y_mm"]) == pytest.approx(truth, abs=0.05)


def test_a_doubt_lasts_through_an_export(tmp_path):
    station("export", FOLDER / "cone.csv", "--out", tmp_path / "cone.csv")
    code, found, _ = analyzed("analyze", tmp_path / "cone.csv")
    assert (code, found["flags"]) == (1, ["cut_geometry"])


def test_the_frequency_in_a_name_is_offered_with_the_other_flags(tmp_path):
    path = tmp_path / "my horn_5GHz.txt"
    path.write_bytes((FOLDER / "cst_infinite_ground.txt").read_bytes())
    code, _, message = analyzed("analyze", path, "--sector", "25")
    assert code == 2
    assert commands_in(message) == [["analyze", str(path), "--sector", "25", "--frequency", "5GHz"]]


def test_a_table_with_no_headings_gets_every_flag_that_it_needs(tmp_path):
    rows = (FOLDER / "probe_frequency_in_title.csv").read_text().split("\n")[2:-1]
    path = tmp_path / "cut.csv"
    path.write_text("".join(f"{count},{row}\n" for count, row in enumerate(rows)))
    (command,) = commands_in(analyzed("analyze", path)[2])
    assert analyzed(*command)[1]["x_mm"] == pytest.approx(30, abs=0.05)


def test_a_solvers_jump_in_the_sector_blames_no_cable():
    path = FOLDER / "cst_infinite_ground.txt"
    code, _, message = analyzed("analyze", path, "--frequency", "5GHz", "--sector", "120")
    assert code == 1
    assert "cable" not in message


def test_three_angles_claim_no_uncertainty():
    _, found, _ = analyzed("analyze", FOLDER / "three_angles.csv", "--method", "hybrid")
    assert (found["u_x_mm"], found["u_y_mm"], found["flags"]) == (None, None, ["three_angles"])
