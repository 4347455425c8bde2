"""The link in a bitstream."""

import json
import os
from pathlib import Path

import pytest

from gammabuf.host import Driver, read_table
from gammabuf.sim import Bench
from gammabuf.sim.engines.compiled import LibraryEngine
from gammabuf.sim.link.port import SimulatedPort
from gammabuf.spec import BUF22821
from gammabuf.spec.link import AdapterDesign
from gammabuf.spec.standin import Design
from tests.boards.bitstream import compile_bitstream
from tests.boards.fake_programmer import FakeBoard
from tests.sim.link.boards import bus_on, terminal
from tests.support import EXAMPLES, PANEL


@pytest.mark.slow
@pytest.mark.needs("icebox_vlog", "verilator", "c++")
def test_the_adapter_is_flashed_and_drives_a_chip_from_its_pins(gammabuf, tmp_path, monkeypatch):
    tools = os.environ["PATH"]
    board = FakeBoard(tmp_path, monkeypatch)
    gammabuf("otp", "make", EXAMPLES / "panel-42in.csv", "--chip", "buf16820", "-o", "a.bin")
    assert gammabuf("otp", "restore", "a.bin", "--yes").status == 0
    run = gammabuf("flash", "--adapter", "--board", "icestick", "--margin", "10")
    folder = Path("build/adapter-icestick").absolute()
    assert run.status == 0 and board.flash.startswith((folder / "gammabuf.bin").read_bytes())
    assert board.otp == Path("a.bin").read_bytes() and "ready_n" not in run.out
    assert gammabuf("flash", "-o", folder, "--otp", "a.bin").status == 2
    report = json.loads((folder / "report.json").read_text())
    assert report["usb"] == {"baud": 3_000_000}
    assert (report["pins"]["uart_rx"], report["pins"]["uart_tx"]) == ("9", "8")

    monkeypatch.setenv("PATH", tools)
    bench = Bench("buf16820")
    engine = LibraryEngine(compile_bitstream(folder, AdapterDesign(), "icestick"))
    port = SimulatedPort(bench, adapter=engine)
    port.wait(200e-6)
    with terminal(port) as name:
        bus = "--bus", f"usb:{name}", "--speed", "400k"
        assert gammabuf("write", EXAMPLES / "panel-42in.csv", *bus).status == 0
        assert gammabuf("read", *bus, "-o", "live.csv").status == 0
    assert bench.outputs == PANEL == read_table("live.csv", "buf16820")


@pytest.mark.slow
@pytest.mark.needs("icebox_vlog", "verilator", "c++")
def test_usb_closes_timing_on_the_icebreaker_and_works_at_its_pins(gammabuf):
    run = gammabuf("build", "--chip", "buf22821", "--board", "icebreaker", "--usb", "--seed", "1")
    folder = Path("build/buf22821-icebreaker").absolute()
    report = json.loads((folder / "report.json").read_text())
    assert (run.status, report["usb"]) == (0, {"baud": 3_000_000})
    assert (report["pins"]["uart_rx"], report["pins"]["uart_tx"]) == ("6", "9")

    engine = LibraryEngine(compile_bitstream(folder, Design(BUF22821, usb=True), "icebreaker"))
    bench = Bench(BUF22821, engine=engine, usb=True, skip_idle=False)
    bench.write(0x14, 100)
    driver = Driver(bus_on(SimulatedPort(bench)))
    driver.write(PANEL)
    assert bench.outputs == driver.read() == dict.fromkeys(bench.outputs, 512) | PANEL
    bench.write(0x15, 0x8000 | 200)
    assert [bench.outputs[name] for name in ("OUT19", "OUT20")] == [100, 200]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("build --chip buf16820 --board icestick --usb", "--usb does not fit the iCEstick"),
        ("build --adapter --board hx8k --vs 15 --volatile", "leave out --volatile, --vs"),
        ("build --adapter --board hx8k --usb", "leave out --usb"),
        ("build --board hx8k", "give --chip, or --adapter"),
        ("build --adapter --board hx8k --pins pins.toml", "uart_rx cannot move"),
        ("flash --adapter --board hx8k --otp pins.toml", "an adapter has no OTP"),
    ],
)
def test_what_cannot_be_built_is_refused_at_once(gammabuf, arguments, cause):
    Path("pins.toml").write_text('uart_rx = "N3"')
    run = gammabuf(*arguments.split())
    assert (run.status, cause in run.err, Path("build").exists()) == (2, True, False), run.err
