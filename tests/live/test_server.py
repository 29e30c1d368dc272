import contextlib
import http.client
import json
import socket
import threading
from urllib.parse import urlsplit

import pytest

from station import events
from station.cli.rig_options import RunOptions, terminal_chamber
from station.errors import Stopped
from station.jobs.settings import load_config
from station.live import board, serve
from tests.dry_runs import dry_chamber
from tests.report.samples import QUICK


def ask(view, method, path, **headers):
    """`path` counts from the page, unless it starts with a slash."""
    url = urlsplit(view.url)
    with contextlib.closing(http.client.HTTPConnection(url.netloc, timeout=90)) as connection:
        connection.request(method, path if path[:1] == "/" else url.path + path, headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def press_stop(view):
    return ask(view, "POST", "stop", Origin=f"http://{urlsplit(view.url).netloc}")[0]


def state_of(view):
    return json.loads(ask(view, "GET", "state")[1])


@pytest.fixture
def stops():
    return []


@pytest.fixture
def view(stops, tmp_path):
    with serve(load_config(None, {}), lambda: stops.append("stop")) as view:
        view(events.RunStarted(tmp_path, "align", True))
        yield view


def test_another_host_origin_or_address_is_refused(view, stops):
    here = urlsplit(view.url).netloc
    assert here.startswith("127.0.0.1:")
    for path in ("", "state", "stop"):
        method = "POST" if path == "stop" else "GET"
        for host in ("other.example", "localhost.other.example", f"{here}.other.example"):
            assert ask(view, method, path, Host=host, Origin=f"http://{host}")[0] == 403
        for origin in ("http://other.example", "null", "http://127.0.0.1:1", f"https://{here}"):
            assert ask(view, method, path, Origin=origin)[0] == 403
        for start in ("/", "/wrong/", "/%C3%A9/"):
            assert ask(view, method, start + path, Origin=f"http://{here}")[0] == 403
    assert ask(view, "POST", "stop")[0] == 403
    assert ask(view, "GET", "stop")[0] == 405
    assert stops == []
    assert (press_stop(view), stops) == (204, ["stop"])


def test_the_page_works_through_a_tunnel(view):
    tunnel = "localhost:9000"
    assert ask(view, "GET", "", Host=tunnel)[0] == 200
    assert ask(view, "POST", "stop", Host=tunnel, Origin=f"http://{tunnel}")[0] == 204


def test_stop_after_the_end_does_nothing(view, stops):
    view(events.RunEnded("converged", "Centered.", {}, 70.0))
    assert (press_stop(view), stops) == (409, [])


def test_a_move_by_hand_says_who_is_waited_for(view):
    view(events.MoveStarted((-4.0, 3.0), {}, 30.0))
    assert "x −4.00 mm, y +3.00 mm" in state_of(view)["verdict"]["message"]
    view(events.MoveFinished(40.0))
    assert state_of(view)["verdict"]["heading"] != "Waiting"


def test_stop_halts_the_simulated_motor_and_starts_nothing(tmp_path):
    with dry_chamber(tmp_path) as chamber, serve(chamber.config, chamber.stop) as view:
        motors, pressed = chamber.simulated.motors, []

        def press_in_mid_scan(event):
            if isinstance(event, events.Sweep) and abs(event.angle_deg) > 5 and not pressed:
                pressed.append((motors["turntable"].moving, press_stop(view)))

        chamber.listen(view)
        chamber.listen(press_in_mid_scan)
        with pytest.raises(Stopped):
            chamber.align()
        assert pressed == [(True, 204)]
        assert not motors["turntable"].moving
        assert abs(motors["turntable"].position()) < 8
        assert [len(motors[name].targets) for name in ("stage.x", "stage.y")] == [0, 0]


def test_slow_closed_and_stuck_browsers_change_neither_the_run_nor_stop(tmp_path, monkeypatch):
    entered, released = threading.Event(), threading.Event()

    def stuck(*given, **named):
        entered.set()
        released.wait()
        return {}

    # This is called with the board's lock held.
    monkeypatch.setattr(board.Board, "_pattern_plots", stuck)
    with contextlib.ExitStack() as stack:
        chamber = stack.enter_context(dry_chamber(tmp_path, QUICK))
        view = stack.enter_context(serve(chamber.config, lambda: None))
        stack.callback(released.set)
        url = urlsplit(view.url)

        def browser(path, ending="\r\n\r\n"):
            link = stack.enter_context(socket.create_connection((url.hostname, url.port)))
            link.sendall(f"GET {url.path}{path} HTTP/1.1\r\nHost: {url.netloc}{ending}".encode())
            return link

        chamber.listen(view)
        with chamber.job("align") as job:
            # One never reads, one never finishes asking, one leaves, and many wait.
            browser("plotly.js")
            browser("state", ending="")
            browser("plotly.js").close()
            for _ in range(50):
                browser("state")
            assert entered.wait(90)
            job.align()
            assert press_stop(view) == 204
    with dry_chamber(tmp_path, QUICK) as unwatched:
        unwatched.align()
    watched, alone = chamber.last, unwatched.last
    assert watched.converged
    assert (watched.result, watched.chamber_time_s) == (alone.result, alone.chamber_time_s)


def test_a_live_dry_run_plays_at_a_pace_to_follow():
    with terminal_chamber(load_config(None, {}), RunOptions(live=True), dry_run=True) as chamber:
        assert 1 <= chamber.config.simulation.time_scale <= 5
