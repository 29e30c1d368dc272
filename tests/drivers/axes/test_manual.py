import pytest

from station_drivers import AxisSettings, AxisStatus, Halted, Links, MotionFault, SettingsError
from station_drivers.axes.manual import Manual


def table(*answers, **options):
    requests, left = [], list(answers)

    def ask(request):
        requests.append(request)
        return left.pop(0)

    settings = AxisSettings(name="turntable", port="", rotary=True, ask=ask, options=options)
    return Manual(settings, Links()), requests


def test_asks_where_the_table_stands_and_then_for_each_angle():
    axis, requests = table("-12,5°", "", "")
    assert axis.connect().manual
    assert axis.status() == AxisStatus(-12.5, moving=False)
    axis.start_move(100.0)
    assert axis.status().position == 100
    axis.start_move(-1e-9)
    assert requests[1:] == [
        "Turn the turntable to 100°, stand clear and press Enter.",
        "Turn the turntable to 0°, stand clear and press Enter.",
    ]


def test_keeps_the_angle_really_set_and_asks_again_after_a_slip():
    axis, requests = table("", "ten", "nan", "100.2", "10.2")
    axis.connect()
    axis.start_move(10.0)
    assert axis.status().position == 10.2
    assert requests[2].startswith("'ten' is not an angle.")
    assert requests[4].startswith("100.2° is more than 0.5° off.")


def test_gives_up_and_keeps_the_last_good_angle():
    axis, _ = table("3", *["12"] * 5, resolution=1)
    axis.connect()
    with pytest.raises(MotionFault, match="resolution"):
        axis.start_move(10.0)
    assert axis.status().position == 3


def test_a_halt_during_the_prompt_bars_all_else_until_the_stop():
    settings = AxisSettings(name="turntable", port="", rotary=True, ask=lambda _: axis.halt() or "")
    axis = Manual(settings, Links())
    for call in (lambda: axis.start_move(5.0), axis.status, axis.reconnect):
        with pytest.raises(Halted):
            call()
    axis.stop()
    assert not axis.status().moving


def test_needs_somebody_to_ask():
    with pytest.raises(SettingsError, match="nobody"):
        Manual(AxisSettings(name="turntable", port="", rotary=True), Links()).connect()
