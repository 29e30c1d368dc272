import base64
import re
from dataclasses import replace
from xml.etree import ElementTree

from station import find_phase_center
from station.report import notebook_html
from tests.dry_runs import aligned
from tests.report.browser import MARKUP
from tests.report.samples import QUICK, point_source, words_of


def pictures(html):
    found = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', html)
    return [ElementTree.fromstring(base64.b64decode(each)) for each in found]


def curves(picture):
    return [path for path in picture.iterfind("{*}path") if path.get("d").count("L") > 20]


def test_a_result_draws_itself_with_no_script_and_nothing_to_fetch():
    html = notebook_html(find_phase_center(point_source(30, -20)))
    assert "x +30.000 ± 0.001 mm, y −20.000 ± 0.001 mm" in words_of(html)
    assert [len(curves(picture)) for picture in pictures(html)] == [1, 2]
    assert not re.search("<script|http", html)
    assert len(html) < 50_000


def test_an_alignment_leads_with_its_verdict():
    alignment = aligned(QUICK)
    html = notebook_html(alignment)
    assert words_of(html).startswith("Converged.")
    assert len(pictures(html)) == 2
    failed = replace(alignment, outcome="fault", message="The cause.", result=None)
    assert words_of(notebook_html(failed)) == "Fault. The cause."


def test_doubts_show_as_text_even_with_no_pattern():
    result = find_phase_center(point_source(30, -20))
    html = notebook_html(replace(result, pattern=None, trusted=False, warnings=(MARKUP,)))
    assert "Not to be trusted" in html
    assert MARKUP in words_of(html)
    assert "<img" not in html
