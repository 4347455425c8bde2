"""Today's host with a board that was flashed with release 854e7a1."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from gammabuf.host import OtpImage, read_table
from gammabuf.host.link.session import Session
from gammabuf.sim import Bench
from gammabuf.sim.engines.compiled import LibraryEngine
from gammabuf.sim.link.port import SimulatedPort
from gammabuf.spec import BUF22821
from gammabuf.spec.standin import Design
from tests.boards.bitstream import compile_bitstream
from tests.release import release
from tests.support import EXAMPLES, PANEL, ROOT

COMMIT = "854e7a1"


class QuickPort(SimulatedPort):
    """A bitstream cannot skip idle time, and the flash model stores a word in 1 ms."""

    def wait(self, seconds):
        super().wait(min(seconds, 5e-3))


def old_bitstream(folder):
    if subprocess.run(["git", "cat-file", "-e", COMMIT], cwd=ROOT, capture_output=True).returncode:
        pytest.skip(f"needs the history up to {COMMIT}")
    release.unpack(folder, COMMIT)
    build = [
        "build",
        "--chip",
        "buf22821",
        "--board",
        "hx8k",
        "--usb",
        "--margin",
        "5",
        "-o",
        "out",
    ]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run(
        [sys.executable, "-m", "gammabuf", *build], cwd=folder, env=environment, check=True
    )
    return compile_bitstream(folder / "out", Design(BUF22821, usb=True), "hx8k")


@pytest.mark.slow
@pytest.mark.needs("git", "icebox_vlog", "verilator", "c++")
def test_write_read_and_burn_on_the_released_bitstream(gammabuf, tmp_path, monkeypatch):
    engine = LibraryEngine(old_bitstream(tmp_path / "release"))
    bench = Bench(BUF22821, engine=engine, usb=True, skip_idle=False)

    def connect():
        port = QuickPort(bench)
        return Session(port, port)

    monkeypatch.setattr("gammabuf.host.bus.usb.find_session", connect)
    blank, bus = dict.fromkeys(BUF22821.channel_names, 512), ("--bus", "usb")
    assert gammabuf("write", EXAMPLES / "panel-42in.csv", *bus).status == 0
    assert gammabuf("read", *bus, "-o", "live.csv").status == 0
    assert bench.outputs == read_table("live.csv", BUF22821) == blank | PANEL

    Path("one.csv").write_text("channel,code\nOUT2,100\n", encoding="utf-8")
    assert gammabuf("burn", "one.csv", *bus, "--yes").status == 0
    assert OtpImage.parse(bench.image).codes(0) == blank | {"OUT2": 100}
    assert gammabuf("read", *bus, "--stored", "-o", "stored.csv").status == 0
    assert read_table("stored.csv", BUF22821) == blank | {"OUT2": 100}
    assert bench.outputs == blank | PANEL | {"OUT2": 100}
