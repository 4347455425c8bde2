"""What ``replay`` says of a bus. The limits are those of UM10204's tables 10 and 12."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from gammabuf.host import read_table
from gammabuf.spec.standin import BUS_NEEDS, HS_BUS_NEEDS
from tests import captures
from tests.captures import FAST_MODE, Pace, waveform

pytestmark = pytest.mark.needs("c++")

#: Stages OUT1, writes OUT2 and latches both, writes VCOM1, reads OUT1 back; and another part.
TRAFFIC = ("E8+ 00+ 01+ 23+ 83+ C7+", "A0+ E8+", "E8+ 12+ 81+ A2+", "E8+ 00+ / E9+ 01+ 23-")
CODES = {"OUT1": 0x123, "OUT2": 0x3C7, "VCOM1": 0x1A2}


@pytest.fixture
def replay(gammabuf):
    def run(wave, *options):
        Path("bus").write_bytes(wave if isinstance(wave, bytes) else captures.vcd(wave))
        return gammabuf("replay", "bus", "--chip", "buf22821", *options)

    return run


@pytest.fixture
def report(replay):
    return lambda *arguments: json.loads(replay(*arguments, "--json").out)


def changed(found):
    return {name: code for name, code in found["outputs"].items() if code != 512}


@pytest.mark.parametrize("name", captures.FORMATS)
@pytest.mark.slow
def test_every_format_replays_to_the_same_outputs(report, name):
    scl, sda = captures.channels(name).values()
    found = report(captures.FORMATS[name](waveform(*TRAFFIC)), "--scl", scl, "--sda", sda)
    assert (changed(found), found["acks"], found["differences"]) == (CODES, 13, [])
    assert found["timing"]["normal"]["frequency"] == pytest.approx(400e3, rel=0.01)


def test_addresses_are_counted(report):
    found = report(waveform(*TRAFFIC, "A3-"))
    assert found["addressed"] and found["addresses"] == [
        {"address": 0x50, "writes": 1, "reads": 0, "acknowledged": 1},
        {"address": 0x51, "writes": 0, "reads": 1, "acknowledged": 0},
        {"address": 0x74, "writes": 3, "reads": 1, "acknowledged": 4},
    ]


def test_it_says_that_the_stand_in_was_never_addressed(replay, report):
    wave = waveform("EA+ 00+ 81+ 23+", "00+ 06+")
    out = replay(wave).out
    assert "at 0x74, was never addressed. There are messages to 0x75: try --a0 high" in out
    assert not report(wave)["addressed"]
    assert "was addressed in 1 of the messages" in replay(wave, "--a0", "high").out


def test_each_cause_comes_before_its_effect(replay):
    """There are enough edges for messages to lie across the runs that the engine is given."""
    codes = range(1, 151)
    out = replay(waveform(*(f"E8+ 00+ 80+ {code:02X}+ 80+ {code:02X}+" for code in codes))).out
    expected = [
        (cause, f"{code:#05x}") for code in codes for cause in ("write OUT1=", "-> ", "-> ")
    ]
    assert re.findall(r"(write OUT1=|-> )(0x...)", out) == expected


def test_change_of_a_pin_comes_before_its_effect(gammabuf):
    Path("s.i2c").write_text("pin ld 1\nw3@0x74 0 1 0x23\nwait 9us\npin ld 0")
    gammabuf("sim", "s.i2c", "--chip", "buf16820", "--vcd", "s.vcd")
    out = gammabuf("replay", "s.vcd", "--chip", "buf16820", "--ld", "ld").out
    assert out.index("write OUT1=0x123") < out.index("LD goes low") < out.index("-> 0x123")


def test_table_that_the_host_wrote_is_saved(replay):
    unlatched, cut, to_another = "E8+ 01+ 00+ 05+", "E8+ 02+ 81+", "EA+ 03+ 81+ 00+"
    run = replay(waveform(*TRAFFIC, unlatched, cut, to_another), "--save-table", "t.csv")
    assert read_table("t.csv", "buf22821") == CODES | {"OUT2": 5}
    assert "saved 3 of the 24 channels" in run.err and "several codes to OUT2;" in run.err


def test_no_table_is_saved_where_none_was_written_or_over_the_capture(replay):
    assert (replay(waveform("A0+"), "-o", "t.csv").status, Path("t.csv").exists()) == (1, False)
    run = replay(wave := waveform(*TRAFFIC), "-o", "bus")
    assert (run.status, run.out, Path("bus").read_bytes()) == (2, "", captures.vcd(wave))


def test_times_are_measured(report):
    pace = Pace(low=1510, high=990, start_hold=770, setup=660, bus_free=1430, data_hold=300)
    found = report(waveform(*TRAFFIC, pace=pace))
    times = found["timing"]["normal"]["times"]
    assert {name: round(each["measured"] * 1e9) for name, each in times.items()} == {
        **{"period": 2500, "low": 1510, "high": 990, "start_hold": 770, "start_setup": 660},
        **{"stop_setup": 660, "data_setup": 1210, "bus_free": 1430},
    }
    assert {each["verdict"] for each in times.values()} == {"ok"}
    assert found["capture"]["resolution"] == 10e-9


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"start_hold": 150}, "start_hold"),
        ({"high": 200}, "high"),
        ({"low": 400}, "low"),
        ({"data_hold": 1480}, "data_setup"),
        ({"setup": 200}, "stop_setup"),
        ({"bus_free": 460}, "bus_free"),
        ({"data_hold": -400}, "early_data"),
    ],
)
def test_time_past_its_limit_is_named(replay, report, change, name):
    wave = waveform("E8+ 55+", "E8+", pace=replace(FAST_MODE, **{"low": 1501, **change}))
    times = report(wave)["timing"]["normal"]["times"]
    assert [name for name, each in times.items() if each["verdict"] != "ok"] == [name]
    assert "The bus is outside the stand-in's timing" in replay(wave).out


def test_short_repeated_start_that_looks_like_data_is_named(report):
    pace = Pace(low=601, high=400, start_hold=600, restart_hold=270)
    times = report(waveform("E8+ 00+ / 50+", pace=pace))["timing"]["normal"]["times"]
    assert times["hold_after_long_start"]["verdict"] == "violated"


@pytest.mark.parametrize(
    "pace",
    [
        Pace(start_hold=601, data_hold=-299),
        Pace(start_hold=380, data_hold=-299),
        Pace(start_hold=261, data_hold=-119),
        Pace(start_hold=601, restart_hold=261),
        Pace(start_hold=261, restart_hold=601),
    ],
)
def test_report_and_rtl_agree_on_short_starts_and_early_data(report, pace):
    found = report(waveform(*TRAFFIC, pace=pace))
    verdicts = {each["verdict"] for each in found["timing"]["normal"]["times"].values()}
    assert (verdicts, found["messages"], found["acks"]) == ({"ok"}, 5, 13)
    assert (changed(found), found["differences"]) == (CODES, [])


def test_samples_too_far_apart_settle_nothing(replay):
    samples = captures.sampled(waveform(*TRAFFIC), 500)
    out = replay([(500 * n, *levels) for n, levels in enumerate(samples)]).out
    assert "resolution of 500 ns" in out and "sample faster" in out and "TOO" not in out


@pytest.mark.parametrize(("high", "is_whole"), [(1100, True), (900, False)])
def test_capture_that_has_lost_a_clock_gives_no_table(replay, high, is_whole):
    """Samples 1 us apart see every clock that is longer than that."""
    pace = Pace(low=2530 - high, high=high, start_hold=1100, setup=1100)
    samples = enumerate(captures.sampled(waveform(*TRAFFIC, pace=pace), 1000))
    run = replay([(1000 * n, *levels) for n, levels in samples], "-o", "t.csv")
    if is_whole:
        assert read_table("t.csv", "buf22821") == CODES and "whole byte" not in run.err
    else:
        assert (run.status, Path("t.csv").exists()) == (1, False) and "lost edges" in run.err
        assert "sample faster" in run.out


def test_rows_that_are_missing_from_a_message_are_pointed_out(replay):
    wave = waveform(*TRAFFIC)
    assert "no whole byte" in replay(wave[:100] + wave[108:], "-o", "t.csv").err


def least(mode, phase):
    """A nanosecond inside each limit, with the clock's low time filling its period."""
    ns = {name: round(value * 1e9) + 1 for name, value in vars(mode).items() if name != "name"}
    low = round(1e9 / mode.max_frequency) - ns["high"] + 1 + phase
    setup = max(ns["start_setup"], ns["stop_setup"])
    hold = low - ns["data_setup"]
    return Pace(low, ns["high"], ns["start_hold"], None, setup, ns["bus_free"], hold)


@pytest.mark.parametrize("phase", range(0, 14, 3))
@pytest.mark.parametrize("high_speed", [False, True])
def test_the_rtl_works_at_the_limits_that_the_report_gives(report, high_speed, phase):
    if high_speed:
        traffic = [f"08- / {transfer}" for transfer in TRAFFIC]
        found = report(waveform(*traffic, high_speed=least(HS_BUS_NEEDS, phase)))
        assert found["timing"]["high_speed"]["frequency"] > 3.2e6
    else:
        found = report(waveform(*TRAFFIC, pace=least(BUS_NEEDS, phase)))
    verdicts = {t["verdict"] for mode in found["timing"].values() for t in mode["times"].values()}
    assert (verdicts, changed(found), found["differences"]) == ({"ok"}, CODES, [])


@pytest.mark.parametrize(
    ("scale", "options", "warning"),
    [
        (1, [], None),
        (1, ["--threshold", "1,2V"], None),
        (1, ["--threshold", "4"], "not between its levels"),
        (5 / 3.3, [], "damages the FPGA"),
        (1.8 / 3.3, [], "needs 2.0 V"),
    ],
)
def test_levels_in_volts_are_judged(replay, scale, options, warning):
    volts = enumerate(captures.in_volts(waveform("E8+")))
    rows = "".join(f"{50 * n},{a * scale},{b * scale}\n" for n, (a, b) in volts)
    out = replay(f"Time [ns],SCL,SDA\n{rows}".encode(), *options).out
    warnings = re.findall("not between its levels|damages the FPGA|needs 2.0 V", out)
    assert warnings == ([warning] * 2 if warning else [])
    assert ("Bytes acknowledged: 1." in out) == ("4" not in options)


def test_threshold_that_is_absurd_or_idle(replay):
    assert replay(waveform("E8+"), "--threshold", "nan").status == 2
    assert "no effect" in replay(waveform("E8+"), "--threshold", "1").err


def test_progress_goes_to_a_terminal_and_nowhere_else(replay, monkeypatch):
    plain = replay(waveform(*TRAFFIC))
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    shown = replay(waveform(*TRAFFIC))
    assert plain.err == "" and "Replaying" in shown.err and shown.out == plain.out
