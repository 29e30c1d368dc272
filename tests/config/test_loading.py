import pytest

from station.errors import InputError
from station.jobs.settings import checked_config, load_config

RIG = """\
[chamber]
name = "Hall"   # Süd, ±90°
range_m = 2.5
[vna]
resource = "GPIB0::16::INSTR"
[turntable]
driver = "grbl"
port = "COM3"
limits_deg = [-90, 90]
"""


@pytest.fixture
def load(tmp_path):
    def load(text=RIG, settings=(), encoding="utf-8"):
        path = tmp_path / "rig.toml"
        path.write_bytes(text.encode(encoding))
        return load_config(path, settings)

    return load


def complaint(load, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        load(*arguments, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("chamber.range", "chamber.range_m"),
        ("chamber.range_mm", "chamber.range_m"),
        ("chamber.Range_M", "chamber.range_m"),
        ("range_m", "chamber.range_m"),
        ("turntable.baud", "turntable.baud_rate"),
        ("turntable.speed", "turntable.speed_deg_per_s"),
        ("turntabel.port", "turntable"),
        ("scan.sector_deg", "analysis.sector_deg"),
        ("align.tolerence_mm", "align.tolerance_mm"),
        ("simulation.snr", "simulation.snr_db"),
        ("turntable.options.unlok", "turntable.options.unlock"),
        ("turntable.unlock", "turntable.options.unlock"),
    ],
)
def test_an_unknown_key_suggests_the_nearest(load, wrong, right):
    assert f"Did you mean {right}?" in complaint(load, settings={wrong: 1})


def test_a_key_like_no_other_gets_the_keys_of_its_table(load):
    assert "Choose from: mode, span_deg" in complaint(load, settings={"scan.xyzzy": 1})


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("chamber.range_m=-3", "chamber.range_m = -3: must be greater than 0"),
        ("chamber.range_m=3m", 'chamber.range_m = "3m": must be a number'),
        ("chamber.range_m=true", "chamber.range_m = true"),
        ("chamber.range_m=nan", "chamber.range_m = NaN"),
        ("chamber.name=12", "chamber.name = 12: must be text"),
        ('chamber.runs_folder="C:\\new"', "single quotes"),
        ("vna.start_hz=4500", "vna.start_hz = 4500: must be in hertz"),
        ("vna.points=1.5", "vna.points = 1.5"),
        ("vna.parameter=21", "vna.parameter = 21"),
        ("vna.parameter=S2", 'vna.parameter = "S2": must be an S-parameter'),
        ("vna.resource=''", 'vna.resource = "": must not be empty'),
        ("vna.driver=keysight_pna", "Did you mean keysight-pna?"),
        ("turntable.driver=zaber", "turntable.options.steps_per_unit is missing"),
        ("turntable.port=' '", "port is missing"),
        ("turntable.home=maybe", "must be true or false"),
        ("turntable.limits_deg=[90, -90]", "turntable.limits_deg = [90, -90]: must be [low, high]"),
        ("turntable.limits_deg=90", "turntable.limits_deg = 90: must be a pair"),
        ("scan.span_deg=[-30,5, 30,5]", "scan.span_deg = [-30, 5, 30, 5]: must be a pair"),
        ("scan.mode=fast", "'stepped' or 'continuous'"),
        ("scan=3", "must be a table, written [scan]"),
        ("analysis.band_hz=[4.8, 5.2]", "must be in hertz"),
        ("analysis.gate=on", 'analysis.gate = "on": must be "auto", "off", or [center_ns'),
        ("analysis={method='hybrid', sector_deg=175}", "at most 170"),
        ("analysis={frequency_hz=5e9, band_hz=[4e9, 6e9]}", "not both"),
        ("simulation.faults=3", "must be a list"),
        ("version=2", "version = 2"),
        ("scan.mode", "write KEY=VALUE"),
        ("scan..mode=stepped", "write KEY=VALUE"),
        ("chamber.range_m.x=1", "range_m is a value, not a table"),
    ],
)
def test_a_bad_value_is_named(load, setting, cause):
    assert cause in complaint(load, settings=[setting])


def test_every_fault_is_listed_with_its_source(load):
    first, second = complaint(load, RIG.replace("2.5", "0"), ["scan.mode=fast"]).splitlines()
    assert "rig.toml: chamber.range_m" in first
    assert "rig.toml, as overridden: scan.mode" in second


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("zero_deg = 2,5", "decimal point"),
        ("zero_deg = .5", "like 0.5"),
        ("zero_deg = 5 deg", "Leave the unit out"),
        ("zero_deg = −5", "plain hyphen"),
        ("zero_deg\u00a0= 5", "no-break"),
        ("home = True  # it's safe", "lower case"),
        ("axis = Z", 'in "quotes"'),
        ("axis = “Z”", "straight quotes"),
        ('axis = "\\.\\COM10"', "single quotes"),
        ("; a note", "with #"),
        ("[vna]", "once"),
        ('port = "COM4"', "once"),
        ('axis = "Z', "close each quote"),
        ("zero_deg = [1, 2", "earlier line"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", ""])
def test_a_syntax_error_names_file_line_and_remedy(load, line, advice, ending):
    message = complaint(load, RIG + line + ending)
    assert "rig.toml is not valid TOML" in message
    assert "at line 10" in message
    assert line in message
    assert advice in message


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
def test_the_encoding_and_line_ends_do_not_matter(load, encoding):
    assert load(RIG.replace("\n", "\r\n"), encoding=encoding) == load()


@pytest.mark.parametrize(("name", "encoding"), [("Зал #1", "cp1251"), ("# 暗室表", "cp932")])
def test_a_value_in_an_unknown_code_page_is_not_guessed(load, name, encoding):
    text = RIG.replace("Süd, ±90°", "").replace("Hall", name)
    assert "not in UTF-8, so the letters in line 2" in complaint(load, text, encoding=encoding)
    assert load(text, encoding="utf-16").chamber.name == name


def test_names_of_choices_ignore_case_and_spaces(load):
    settings = {"turntable.driver": " GRBL", "vna.parameter": "s12", "analysis.gate": "Auto"}
    config = load(settings=settings | {"turntable.port": "COM3 "})
    assert (config.turntable.driver, config.turntable.port) == ("grbl", "COM3")
    assert (config.vna.parameter, config.analysis.gate) == ("S12", "auto")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["scan.span_deg=[-100, 60]"], "within the cable limits, turntable.limits_deg = [-90, 90]"),
        (["scan.span_deg=[-20, 20]", "analysis.sector_deg=25"], "cannot hold a sector of ±25°"),
        (["scan.span_deg=[-60, 60]", "analysis.method=hybrid"], "cannot hold a sector of ±90°"),
        (["scan.span_deg=[-20, 20]", "scan.step_deg=10"], "too few angles"),
    ],
)
def test_a_span_must_fit(load, settings, cause):
    assert cause in complaint(load, settings=settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"stage.y.axis": "x"}, "its own `axis`"),
        ({"stage.y.driver": "fluidnc"}, "same driver"),
        ({"stage.y.baud_rate": 9600}, "give turntable.baud_rate the same value"),
        ({"turntable.port": "COM3", "stage.x.port": "com3"}, "spell it the same way"),
        ({"stage.y.direction_deg": 175}, "nearly parallel"),
        ({"stage.x.driver": "manual"}, "cannot be manual"),
    ],
)
def test_axes_must_agree(settings, cause):
    assert cause in complaint(load_config, None, settings)


def test_a_shared_port_takes_its_baud_rate_from_the_first_axis():
    settings = {"turntable.baud_rate": 9600, "stage.y.baud_rate": 9600}
    assert load_config(None, settings).stage.x.baud_rate is None


def test_set_takes_toml_values_bare_words_and_none(load):
    config = load(
        settings=[
            "scan.span_deg = [40, -30]",
            "scan.mode=stepped",
            "turntable.port=socket://192.0.2.1:23?x=1",
            "turntable.axis=2",
            "chamber.range_m=none",
            "align.max_scans=3",
            "align.max_scans=4",
        ]
    )
    assert (config.scan.span_deg, config.scan.mode) == ((-30, 40), "stepped")
    assert (config.turntable.port, config.turntable.axis) == ("socket://192.0.2.1:23?x=1", "2")
    assert (config.chamber.range_m, config.align.max_scans) == (None, 4)


def test_overrides_leave_the_built_in_rig_as_it_was():
    assert list(load_config(None, ["stage=none"]).axes()) == ["turntable"]
    assert list(load_config(None, ["stage.y=none"]).axes()) == ["turntable", "stage.x"]
    assert len(load_config().axes()) == 3


def test_a_pattern_file_is_found_beside_the_configuration(load, tmp_path):
    config = load(RIG + '[simulation]\nantenna = "horn.csv"')
    assert config.simulation.antenna == str(tmp_path / "horn.csv")


def test_a_stored_configuration_reads_back_the_same(load):
    config = load(settings=["analysis.gate=[30, 4]", "analysis.band_hz=[4e9, 5e9]"])
    assert checked_config(config.model_dump(mode="json"), "run") == config


def test_a_missing_file_and_an_empty_one(load, tmp_path):
    assert "does not exist" in complaint(load_config, tmp_path / "absent.toml")
    assert "vna is missing" in complaint(load, "")
