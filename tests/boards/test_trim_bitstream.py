"""A trimmed build: its bitstream at the pins, and its report."""

import json
import shutil

import pytest

from gammabuf.spec import AD5628, BUF22821, OutputStage, Supplies
from gammabuf.spec.standin import Design
from tests.boards.fake_programmer import FakeBoard
from tests.rtl.standin import latency
from tests.rtl.standin.healing import stored_codes, stored_flash
from tests.rtl.standin.trimming import Outputs
from tests.support import US

pytestmark = [pytest.mark.slow, pytest.mark.needs("icebox_vlog", "verilator", "c++")]


def test_two_readings_bring_every_output_within_10_mv_on_the_bitstream(
    built, on_bitstream, gammabuf, tmp_path, monkeypatch
):
    """One test, so that the design is built once however the tests are shared out."""
    stage = OutputStage(AD5628, Supplies(BUF22821, vs=18), 18.1)
    outputs = Outputs(BUF22821, stage)
    design = Design(BUF22821, stage, trim=outputs.trim(tmp_path))
    bench = on_bitstream(design, "icebreaker", flash=stored_flash(BUF22821), trim=design.trim)
    assert outputs.worst_error(bench, stored_codes(BUF22821)) <= 0.010
    assert outputs.worst_of_sweep(bench) <= 0.010

    assert latency.after_latching_word(bench, 3.4e6, first_code=100).longest <= 2.5 * US

    # The folder alone is enough to flash it, and a build without the trim is noticed.
    folder = tmp_path / "out"
    folder.mkdir()
    for name in "gammabuf.bin", "report.json":
        shutil.copy(built(design, "icebreaker") / name, folder)
    (tmp_path / "trim.csv").unlink()
    board = FakeBoard(tmp_path, monkeypatch)
    run = gammabuf("flash", "-o", folder)
    assert run.status == 0 and "--trim trim.csv (24 channels" in run.err
    assert board.flash.startswith((folder / "gammabuf.bin").read_bytes())
    flags = ["--chip", "buf22821", "--board", "icebreaker", "--vs", "18", "--full-scale", "18.1"]
    assert "--trim was trim.csv (24" in gammabuf("flash", *flags, "-o", folder, "--dry-run").err
    trim = json.loads((folder / "report.json").read_bytes())["trim"]
    assert trim["channels"]["OUT2"] == pytest.approx({"gain": 0.0125, "offset": -0.2}, abs=1e-3)
