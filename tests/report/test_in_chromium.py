import re

import pytest

from station.acceptance import run_plan
from station.report import write_report
from tests.dry_runs import dry_chamber
from tests.report.browser import MARKUP, Visit, chromium
from tests.report.samples import QUICK

PLOTS = ["top", "close", "polar", "phase", "residual", "even", "odd", "band-x", "band-y"]
PLOTS.append("level")


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """The report of a failed acceptance test, with markup in every text that a user gives."""
    folder = tmp_path_factory.mktemp("accepted")
    step = {"name": MARKUP, "action": "align", "limits": {"beamwidth_deg": {"max": 20}}}
    with dry_chamber(folder, QUICK | {"chamber.name": MARKUP}) as chamber:
        done = run_plan({"name": MARKUP, "step": [step]}, chamber, serial=MARKUP, operator=MARKUP)
    # Away from its run, so that it can lean on no other file.
    alone = write_report(done.run, tmp_path_factory.mktemp("alone") / "report.html")
    with chromium() as browser, Visit(browser, alone.as_uri(), offline=True) as visit:
        visit.wait_for_plots(PLOTS)
        yield visit


def test_plots_are_drawn_offline_with_no_error_and_no_request(visit):
    assert visit.errors == []
    assert visit.requests == [visit.page.url]


def test_verdict_and_limits_come_first_and_the_rest_in_order(visit):
    parts = ["verdict", "limits", "offset", "top", "polar", "phase", "even", "band-x", "warnings"]
    tops = [visit.page.locator(f"#{name}").bounding_box()["y"] for name in [*parts, "record"]]
    assert tops == sorted(tops)
    assert tops[1] < visit.page.viewport_size["height"] / 2
    assert visit.text("#verdict strong") == "Fail"
    assert re.search(r"0\.\d+ ± 0\.\d+ mm", visit.text("#offset"))


def test_markup_shows_as_text(visit):
    assert visit.page.locator(".about dd").all_inner_texts()[:3] == [MARKUP] * 3
    assert MARKUP in visit.text("h1")
    assert MARKUP in visit.text("#limits h3")
    assert MARKUP in visit.page.title()
    assert not visit.ran_markup()


def test_another_frequency_can_be_chosen(visit):
    def levels():
        return visit.page.evaluate("document.querySelector('#level .plot').data[0].y")

    before = levels()
    assert visit.page.input_value("#frequency") == "5 GHz"
    visit.page.select_option("#frequency", "5.5 GHz")
    assert all("5.5 GHz" in visit.text(f"#{name} figcaption") for name in ("polar", "level"))
    assert min(levels()) < min(before) - 1
    assert visit.errors == []


def test_it_prints_on_a_few_pages_with_nothing_cut_off(visit):
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", visit.page.pdf(format="A4"))) <= 5
    visit.page.emulate_media(media="print")
    try:
        rights_px = visit.page.locator("main, .main-svg, table").evaluate_all(
            "(all) => all.map((each) => each.getBoundingClientRect().right"
            " - document.querySelector('main').getBoundingClientRect().left)"
        )
    finally:
        visit.page.emulate_media(media="screen")
    assert max(rights_px) <= (210 - 2 * 13) / 25.4 * 96
