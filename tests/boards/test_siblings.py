"""A sibling from ``build`` to its bitstream's pins, and onto a board."""

import json
from pathlib import Path

import pytest

from gammabuf.host import OtpImage
from gammabuf.sim import Bench
from gammabuf.sim.engines.compiled import LibraryEngine
from gammabuf.spec import BUF20800
from gammabuf.spec.standin import Design
from tests.boards.bitstream import compile_bitstream
from tests.boards.fake_programmer import FakeBoard
from tests.support import US

pytestmark = [pytest.mark.slow, pytest.mark.needs("icebox_vlog", "verilator", "c++")]


def test_buf20800_is_built_driven_and_flashed(gammabuf, tmp_path, monkeypatch):
    run = gammabuf("build", "--chip", "buf20800", "--board", "icestick", "--margin", 5, "-o", "out")
    report = json.loads(Path("out/report.json").read_text())
    assert "it has no OTP" in report["inferred"] and "flash_cs" not in report["pins"]
    listed = run.out.partition("Inferred from a related chip")[2]
    assert all(f"  {fact}\n" in listed for fact in report["inferred"])

    library = compile_bitstream(tmp_path / "out", Design(BUF20800), "icestick")
    bench = Bench(BUF20800, engine=LibraryEngine(library), skip_idle=False)
    assert list(bench.outputs.values()) == [512] * 20
    codes = [1000 - 50 * pointer for pointer in range(20)]
    for pointer, code in enumerate(codes):
        bench.write(pointer, code)
    bench.wait(10 * US)
    assert list(bench.outputs.values()) == bench.read(0x00, 20) == codes

    board = FakeBoard(tmp_path, monkeypatch)
    board.otp = block = OtpImage.from_codes("buf20820", {"OUT1": 5}).to_bytes()
    run = gammabuf("flash", "-o", "out")
    assert "a BUF20820's OTP, which a BUF20800 stand-in ignores" in run.err
    assert board.flash.startswith(Path("out/gammabuf.bin").read_bytes()) and board.otp == block
