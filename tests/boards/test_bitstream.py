"""Each board's bitstream, at its pins."""

import json

import pytest

from gammabuf.boards.build import Build, finished_build
from gammabuf.boards.closure import timing_warnings
from gammabuf.host import OtpImage
from gammabuf.sim import Bench, FlashModel
from gammabuf.sim.script.parser import read_script
from gammabuf.sim.script.runner import run_script
from gammabuf.spec import BUF16820, BUF22821, DAC81416, OutputStage, Supplies
from gammabuf.spec.i2c import FAST, FAST_PLUS, HS_100PF
from gammabuf.spec.standin import LEDS, Design
from tests.boards.bitstream import CLOCK_STOPPED, UNLOCKED
from tests.rtl.standin.corners import corners, failures, hasty_hosts
from tests.rtl.standin.healing import stored_codes, stored_flash
from tests.support import EXAMPLES, PANEL, US, watch

pytestmark = [pytest.mark.slow, pytest.mark.needs("icebox_vlog", "verilator", "c++")]


@pytest.mark.parametrize(
    ("board", "chip"),
    [
        ("icebreaker", BUF16820),
        ("icestick", BUF22821),
        ("hx8k", BUF22821),
        ("icesugar", BUF22821),
        ("upduino", BUF16820),
        (EXAMPLES / "my-board.toml", BUF22821),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples_pass_on_the_bitstream(built, on_bitstream, board, chip):
    report = finished_build(built(Design(chip), board))
    bus, core = report["clocks"]["bus"], report["clocks"]["core"]
    fastest_bus = min(bus["achieved_mhz"], report["pin_timing"]["sda_enable_mhz"])
    assert fastest_bus >= 1.1 * bus["required_mhz"]
    assert core["achieved_mhz"] >= 1.1 * core["required_mhz"]

    bench = on_bitstream(Design(chip), board)
    own_example = "dynamic-gamma" if chip is BUF16820 else "bank-switching"
    for name in (own_example, "panel-42in", "otp", "high-speed"):
        for pin in bench.pins:
            bench.set_pin(pin, 0)
        bench.wait(2e-3)
        bench.set_speed(400e3)
        results = run_script(read_script(EXAMPLES / f"{name}.i2c", chip), bench)
        assert [result.miss for result in results if result.miss] == []
    bench.set_pin("a0", 0)
    assert failures(bench, corners(HS_100PF)["shortest high and low, no hold"]) == []
    assert 55_000 < bench.monitor.worst_delay <= 60_000
    assert not bench.fault


def test_each_led_of_the_upduino_is_lit_by_the_led_driver_at_4_ma(built, on_bitstream):
    design = Design(BUF16820)
    netlist = json.loads((built(design, "upduino") / "routed.json").read_bytes())
    [driver] = (c for c in netlist["modules"]["top"]["cells"].values() if "RGBA" in c["type"])
    currents = {f"RGB{number}_CURRENT": "0b000001" for number in range(3)}
    assert driver["parameters"] == {"CURRENT_MODE": "0b0", **currents}

    def lit():
        return [name for name in LEDS if bench.board.output(name)]

    bench = on_bitstream(design, "upduino")
    assert lit() == ["led_ready"]
    bench.write(0x00, 123)
    assert lit() == ["led_ready", "led_activity"]
    bench = on_bitstream(design, "upduino", flash=stored_flash(BUF22821))
    assert lit() == ["led_ready", "led_fault"]


def test_the_report_of_a_board_file_has_the_true_clocks_and_the_file(built):
    path = EXAMPLES / "my-board.toml"
    report = finished_build(built(Design(BUF22821), path))
    needs = [clock["required_mhz"] for clock in report["clocks"].values()]
    assert needs == pytest.approx([71.875, 71.875 / 3])
    assert report["pin_timing"]["bus_clock_mhz"] == 71.875 and not list(timing_warnings(report))
    assert Build.from_report(report).board.text == path.read_text("utf-8")


def test_short_start_holds_on_the_bitstream(on_bitstream):
    bench = on_bitstream(Design(BUF16820), "icebreaker")
    slow_fall = corners(FAST)["slow SCL fall"]
    for timing in (*corners(FAST_PLUS).values(), *hasty_hosts(step=65_000), slow_fall):
        assert failures(bench, timing, 3) == [], timing


@pytest.mark.parametrize(
    "design",
    [Design(BUF16820), Design(BUF22821, OutputStage(DAC81416, Supplies(BUF22821, vs=17.3)))],
    ids=["ad5628", "dac81416"],
)
def test_a_late_supply_and_ready_n_on_the_bitstream(on_bitstream, design):
    bench = on_bitstream(design, "icebreaker", flash=stored_flash(design.chip), powered=False)
    levels = []
    bench.board.pin_watchers.append(
        lambda _, pins: "ready_n" in pins and levels.append(pins["ready_n"])
    )
    bench.set_dac_supply(False)
    bench.board.power_on()
    assert bench.board.output("ready_n")
    bench.wait_ready()
    bench.wait(11.5e-3 if design.stage.dac.name == "ad5628" else 0)
    assert levels == [0] and set(bench.dac_values.values()) == {0}
    bench.set_dac_supply(True)
    deadline = bench.now + 50e-3
    while bench.outputs != stored_codes(design.chip):
        bench.wait(1e-3)
        assert bench.now <= deadline


def test_the_psram_on_pin_37_is_never_selected_beside_the_flash(on_bitstream):
    bench = on_bitstream(Design(BUF16820), "icebreaker", powered=False)
    board, seen = bench.board, set()
    # The ready LED is lit when pin 37 is low.
    board.pin_watchers.append(
        lambda *_: seen.add((1 - board.output("led_ready"), board.output("flash_cs")))
    )
    board.power_on()
    bench.wait_ready()
    bench.write(0x00, 0x4000 | 967, 0x4000 | 932)
    bench.wait(4e-3)
    assert seen == {(1, 1), (1, 0), (0, 1)} and board.output("led_ready")
    assert OtpImage.parse(bench.image).codes().items() >= {"OUT1": 967, "OUT2": 932}.items()


@pytest.mark.parametrize(("board", "chip"), [("icebreaker", BUF16820), ("icestick", BUF22821)])
def test_a_blip_of_lock_moves_nothing_and_a_lost_clock_resets(bitstream_engine, board, chip):
    engine = bitstream_engine(Design(chip), board)
    bench = Bench(chip, engine=engine, flash=stored_flash(chip), skip_idle=False)
    bench.write(0x00, 0x8000 | 123)
    bench.wait(10 * US)
    changes = watch(bench)

    def disturb(faults, seconds):
        engine.pll_faults = faults
        bench.wait(seconds)
        engine.pll_faults = 0

    for seconds in [50e-9] * 100 + [0.5 * US, 2 * US]:
        disturb(UNLOCKED, seconds)
        bench.wait(0.21 * US)
    bench.wait(500 * US)
    assert (changes, bench.outputs["OUT1"], bench.fault) == ([], 123, False)

    disturb(UNLOCKED | CLOCK_STOPPED, 100 * US)
    disturb(UNLOCKED, 20 * US)
    assert bench.fault and not bench.board.output("led_ready")
    bench.wait_ready()
    assert bench.outputs == stored_codes(chip) and bench.fault


@pytest.mark.parametrize("start", [0, 130, 200, 300])
def test_a_disturbed_flash_on_the_bitstream(on_bitstream, start):
    flash = FlashModel(OtpImage.from_codes(BUF16820, PANEL).to_bytes())
    flash.disturb(start * 10**6, 2700 * 10**6)
    bench = on_bitstream(Design(BUF16820), "icebreaker", flash=flash, powered=False)
    changes = watch(bench)
    bench.board.power_on()
    bench.wait_ready()
    assert [values for _, values in changes] == [{name: 4 * PANEL[name] for name in PANEL}]
    assert not bench.fault and bench.now > 2.7e-3


def test_every_entry_of_the_voltage_table_is_in_the_bitstream(on_bitstream):
    stage = OutputStage(DAC81416, Supplies(BUF22821, vs=17.3))
    bench = on_bitstream(Design(BUF22821, stage), "icebreaker")
    bench.set_speed(3.4e6)
    for first in range(0, 1024, 16):
        bench.write(0x00, *range(first, first + 15), 0x8000 | first + 15)
        bench.wait(15 * US)
        for number in range(16):
            volts = bench.dac_values[f"OUT{number + 1}"] * 20 / 65536
            assert volts == pytest.approx(17.3 * (first + number) / 1024, abs=20 / 65536)
