"""Synthesis, placement and packing of any design for a board, in a folder of its own."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gammabuf.spec import GammabufError, InputError

from .fpga import DEVICES
from .toolchain import ToolError, run_tool

MAX_SEED = 2**31 - 1
# Mapped with the rest, the I2C target's logic may get as deep as the slow clock's.
_FOR_SPEED = (
    "setattr -mod -set keep_hierarchy 1 top.standin.core.target top.usb_adapter.conditions; "
    "synth_ice40 -nodffe -top top; setattr -mod -unset keep_hierarchy; flatten"
)
_FOR_SIZE = "synth_ice40 -dffe_min_ce_use 6 -nocarry -top top"
#: The Ultra and UltraPlus are short of speed. The HX and LP have speed to spare, and less room.
SYNTHESIS = {
    name: _FOR_SIZE if device.family in ("HX", "LP") else _FOR_SPEED
    for name, device in DEVICES.items()
}
#: What ``place`` leaves in the folder.
PLACED, LOG, NETLIST, DELAYS = "top.asc", "nextpnr.log", "routed.json", "routed.sdf"
#: The ranges of the clock with which the FPGA reads its flash, and their codes in the bitstream.
CONFIG_SPEEDS = {"low": 0, "medium": 1, "high": 2}
#: The preamble, and the first command's opcode.
_SET_SPEED = bytes.fromhex("7e aa 99 7e 51")


class NoRoomError(GammabufError):
    """The design needs more of something than the FPGA has."""


@dataclass(frozen=True)
class Placement:
    """What nextpnr reports. Frequencies are MHz."""

    seed: int
    logic_cells: Mapping[str, int]
    block_rams: Mapping[str, int]
    required: Mapping[str, float]
    achieved: Mapping[str, float]
    #: Nanoseconds of the longest path from one clock to another.
    crossing: float
    #: What ``PinTiming`` finds for the one path of the bus clock that nextpnr does not time.
    sda_enable: float = math.inf


def synthesise(design: Any, platform: Any, folder: Path, clocks: Mapping[str, float]) -> None:
    """``clocks`` gives the frequency, in Hz, of each clock net at the top of the design.

    If ``folder`` has the same logic from another board, only the pins are written anew.
    """
    plan = platform.prepare(design, name="top")
    # Amaranth would name a clock's net somewhere deep inside, where Yosys does not keep the name.
    constraints = [f"set_frequency {net} {clock / 1e6}" for net, clock in clocks.items()]
    pcf = "\n".join([plan.files["top.pcf"], *constraints, ""])
    (folder / "top.pcf").write_bytes(pcf.encode())
    source, netlist = folder / "top.il", folder / "top.json"
    if netlist.exists() and source.read_bytes() == plan.files["top.il"].encode():
        return
    netlist.unlink(missing_ok=True)
    source.write_bytes(plan.files["top.il"].encode())
    # rtl.ram never reads while it writes. Yosys cannot see that, and would add 300 cells to cope.
    no_collisions = "setparam -set COLLISION_X_MASK 1'1 t:$memrd_v2 r:COLLISION_X_MASK=1'0 %i"
    synthesis = SYNTHESIS[platform.device]
    script = f"read_rtlil top.il; {no_collisions}; {synthesis}; write_json top.json"
    run_tool("yosys", ["-q", "-p", script], folder=folder)


def place(platform: Any, folder: Path, clocks: Mapping[str, float], *, seed: int) -> Placement:
    """Place and route what ``synthesise`` left. A missed clock is for the caller to judge."""
    arguments = [DEVICES[platform.device].option, "--package", platform.package.lower()]
    arguments += ["--json", "top.json", "--pcf", "top.pcf", "--asc", PLACED, "--log", LOG]
    arguments += ["--write", NETLIST, "--sdf", DELAYS]
    arguments += ["--report", "timing.json", "--seed", str(seed), "--timing-allow-fail", "--quiet"]
    try:
        run_tool("nextpnr-ice40", arguments, folder=folder)
    except ToolError as error:
        raise _explained(error, folder / LOG) from None
    report = json.loads((folder / "timing.json").read_text(encoding="utf-8"))

    for net, clock in clocks.items():
        # nextpnr only warns when it drops a constraint.
        constraint = report["fmax"].get(net, {}).get("constraint", 0)
        if abs(constraint * 1e6 / clock - 1) > 0.005:
            raise GammabufError(f"nextpnr did not time the clock {net} at {clock / 1e6:g} MHz")
    required = {net: clock / 1e6 for net, clock in clocks.items()}
    achieved = {net: report["fmax"][net]["achieved"] for net in clocks}
    crossings = [
        sum(step["delay"] for step in path["path"])
        for path in report["critical_paths"]
        if "<async>" not in (path["from"], path["to"])
        and path["from"].split()[-1] != path["to"].split()[-1]
    ]
    used = report["utilization"]
    cells, rams = used["ICESTORM_LC"], used["ICESTORM_RAM"]
    return Placement(seed, cells, rams, required, achieved, max(crossings, default=0))


def _explained(error: ToolError, log: Path) -> GammabufError:
    """nextpnr's errors that a user's options can cause, in the user's terms."""
    text = log.read_text(encoding="utf-8", errors="replace") if log.exists() else ""
    for cell, name in ("ICESTORM_LC", "logic cells"), ("ICESTORM_RAM", "block RAMs"):
        usage = re.search(rf"{cell}: +(\d+)/ *(\d+)", text)
        if usage and int(usage[1]) > int(usage[2]):
            return NoRoomError(
                f"the design needs {usage[1]} {name}, which is more than this board has "
                f"({usage[2]})"
            )
    buffer = r"'(?:\S*\.)?(\w+)(?:\$\d+)?\.buf0'"
    if pins := re.search(f"for cell {buffer} conflicts with net .* for {buffer}", error.output):
        return InputError(
            f"{' and '.join(sorted(pins.groups()))} have different clocks, but their pins share "
            "an I/O tile; move one of them"
        )
    if re.search("legal placement|failed to place", error.output, re.IGNORECASE):
        return NoRoomError("the design fills this board so tightly that nextpnr cannot place it")
    return error


def pack(folder: Path, *, config_speed: str) -> bytes:
    """icepack always asks for the low speed, in a command that the CRC does not cover.

    So that command is patched. The only check of it is that IceStorm's unpacker reads it back.
    """
    run_tool("icepack", [PLACED, "top.bin"], folder=folder)
    bitstream = bytearray((folder / "top.bin").read_bytes())
    if (at := bitstream.find(_SET_SPEED)) < 0:
        raise GammabufError("icepack's bitstream does not begin with the configuration speed")
    bitstream[at + len(_SET_SPEED)] = CONFIG_SPEEDS[config_speed]
    return bytes(bitstream)
