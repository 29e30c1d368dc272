import contextlib
import http.server
import re
import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from station.events import RunStarted, ScanFinished
from station.live import serve
from station.runs import open_run
from tests import rolled_rigs
from tests.dry_runs import dry_chamber
from tests.report.browser import MARKUP, Visit, chromium
from tests.report.samples import BUDGET, QUICK

PLOTS = ["polar", "phase", "top", "close", "even", "odd", "band-x", "band-y"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextlib.contextmanager
def live_command(run):
    """So slow a table that the first scan outlasts any wait of the test."""
    settings = ["turntable.speed_deg_per_s=0.1", "simulation.time_scale=1", "chamber.report=false"]
    command = [sys.executable, "-m", "station", "align", "--dry-run", "--live", "--out", run]
    with subprocess.Popen(
        [*command, *(f"--set={each}" for each in settings)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    ) as process:
        try:
            yield process, re.search(r"http://\S+", process.stdout.readline())[0]
        finally:
            process.kill()


def test_plots_grow_and_stop_stops_the_table(browser, tmp_path):
    with live_command(tmp_path / "run") as (process, url), Visit(browser, url) as visit:
        visit.wait_for_plots(["phase"])

        def points():
            return visit.page.evaluate("document.querySelector('#phase .plot').data[0].x.length")

        so_far = points()
        visit.wait_for(lambda: points() > so_far)
        assert visit.text("#heading") == "Scan 1"
        assert "of chamber time left" in visit.text("#message")
        assert visit.page.locator("main button:not(.modebar-btn)").all_inner_texts() == ["Stop"]

        visit.page.click("#stop")
        visit.wait_for(lambda: visit.text("#heading") == "Stopped")
        assert visit.page.is_disabled("#stop")
        assert visit.errors == []
        assert [asked for asked in visit.requests if not asked.startswith(url)] == []
        printed, _ = process.communicate(timeout=90)
    assert process.returncode == 130
    assert "Stopped by the live page" in printed
    run = open_run(tmp_path / "run")
    turn = run.motions[-1]
    assert (run.outcome, turn["axis"], run.moves) == ("stopped", "turntable", [])
    assert 0 < abs(turn["position"] - turn["origin"]) < abs(turn["target"] - turn["origin"]) / 2
    assert run.sweep_count >= so_far


def test_a_finished_run_shows_everything_even_narrowed_and_keeps_its_report(browser, tmp_path):
    settings = QUICK | {"chamber.name": MARKUP, "chamber.report": True}
    with dry_chamber(tmp_path, settings) as chamber, contextlib.ExitStack() as serving:
        view = serving.enter_context(serve(chamber.config, chamber.stop))
        chamber.listen(lambda event: view(with_budget(event)))
        with chamber.job("align") as job:
            chamber.context.notice(MARKUP, warning=True)
            job.align()
        with Visit(browser, view.url) as visit:
            visit.wait_for_plots(PLOTS)
            assert visit.text("#heading") == "Converged"
            assert visit.text("#about dd") == visit.text("#lines .caveat") == MARKUP
            assert "Cable\tnot covered" in visit.text("#budget")
            assert "does not cover: cable" in visit.text("#offset-note")
            assert not visit.ran_markup()
            visit.narrow(360)

            visit.wait_for(lambda: visit.page.is_visible("#report"))
            serving.close()
            with visit.page.expect_popup() as opened:
                visit.page.click("#report")
            opened.value.wait_for_selector("#level .main-svg")
            assert opened.value.inner_text("#verdict strong") == "Converged"
            assert visit.errors == []


def with_budget(event):
    if not isinstance(event, ScanFinished):
        return event
    return replace(event, result=replace(event.result, budget=BUDGET))


class _BlankPage(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *details):
        pass


def test_another_site_can_neither_read_nor_stop_even_with_the_address(browser, tmp_path):
    stops = []
    with (
        dry_chamber(tmp_path) as chamber,
        serve(chamber.config, lambda: stops.append("stop")) as view,
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), _BlankPage) as site,
    ):
        view(RunStarted(tmp_path, "align", True))
        threading.Thread(target=site.serve_forever, args=(0.02,), daemon=True).start()
        try:
            with Visit(browser, f"http://127.0.0.1:{site.server_port}/") as visit:
                read = "(url) => fetch(url).then((answer) => answer.text(), () => null)"
                press = "(url) => fetch(url, {method: 'POST', mode: 'no-cors'}).catch(() => null)"
                frame = """(src) => new Promise((onload) => document.body.append(
                    Object.assign(document.createElement("iframe"), {src, onload})))"""
                assert visit.page.evaluate(read, view.url + "state") is None
                visit.page.evaluate(press, view.url + "stop")
                visit.page.evaluate(frame, view.url)
                assert not any("station" in each.title() for each in visit.page.frames)
                assert stops == []

                # The same calls do work from the page's own origin.
                visit.page.goto(view.url + "state")
                assert "Built-in rig" in visit.page.evaluate(read, view.url + "state")
                visit.page.evaluate(press, view.url + "stop")
                assert stops == ["stop"]
        finally:
            site.shutdown()


def test_a_roll_axis_shows_its_point_in_two_views(browser, tmp_path):
    settings = rolled_rigs.QUICK | {"roll.flip": False}
    with (
        dry_chamber(tmp_path, settings, rolled_rigs.DUAL_PORT) as chamber,
        serve(chamber.config, chamber.stop) as view,
    ):
        chamber.listen(view)
        z_mm = chamber.measure().z_mm
        with Visit(browser, view.url) as visit:
            visit.wait_for(lambda: visit.page.is_visible("#cut-phases .main-svg"))
            assert visit.page.is_visible("#from-probe .main-svg")
            assert not visit.page.is_visible("#top")
            assert float(visit.text("#offset").split()[-4]) == pytest.approx(z_mm, abs=0.01)
            assert visit.errors == []
