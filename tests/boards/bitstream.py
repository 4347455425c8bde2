"""A bitstream as an engine of the test bench: unpacked, made Verilog again, run by Verilator."""

import functools
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from gammabuf.boards.toolchain import run_tool, yosys_share
from gammabuf.sim.engines.base import input_pins, output_pins
from gammabuf.sim.engines.compiled import LibraryEngine
from gammabuf.sim.engines.compiler import find_compiler
from gammabuf.spec.standin import INDICATORS, LEDS


class Schematic(NamedTuple):
    package: str
    clock_mhz: float = 12
    #: The pins whose LED lights when they are low.
    active_low: tuple[str, ...] = ()


#: By the board's name, or its file's.
SCHEMATICS = {
    "icebreaker": Schematic("sg48", active_low=("11", "37")),
    "icestick": Schematic("tq144"),
    "hx8k": Schematic("ct256"),
    "icesugar": Schematic("sg48", active_low=("39", "40", "41")),
    "upduino": Schematic("sg48", active_low=("39", "40", "41")),
    "my-board": Schematic("ct256", clock_mhz=100),
}
#: For each RGB pin of the SG48: the LED driver's input that lights it, in IceStorm's database.
LED_DRIVER_INPUTS = {"39": "lutff_2/in_1", "40": "lutff_3/in_1", "41": "lutff_4/in_1"}
#: Bits of the engine's inputs that no pin has: they lower the PLL's LOCK, and stop its clock.
UNLOCKED, CLOCK_STOPPED = 1 << 29, 1 << 30

#: icebox_vlog looks up a bit of a UP5K's SB_PLL40_CORE under a name that its database lacks.
ICEBOX_VLOG = """
import os, runpy, sys
sys.argv.pop(0)
sys.path.insert(0, os.path.dirname(os.path.realpath(sys.argv[0])))
import icebox
bits = icebox.pllinfo_db["5k"]
bits.setdefault("SHIFTREG_DIV_MODE", bits.get("SHIFTREG_DIV_MODE_0"))
runpy.run_path(sys.argv[0], run_name="__main__")
"""

DRIVER = """
extern "C" {
void *create(uint32_t inputs, int) {
    auto *top = new Vboard(new VerilatedContext);
    top->inputs = inputs;
    top->eval();
    return top;
}
void destroy(void *handle) { delete static_cast<Vboard *>(handle); }
void lower_clock(void *handle, uint32_t inputs) {
    Vboard &top = *static_cast<Vboard *>(handle);
    top.inputs = inputs;
    top.eval();
    top.pll = 0;
    top.eval();
}
uint64_t run(void *handle, uint32_t inputs, uint32_t, uint32_t ticks, bool) {
    Vboard &top = *static_cast<Vboard *>(handle);
    const uint32_t before = top.outputs;
    top.inputs = inputs;
    top.eval();
    uint64_t done = 0;
    for (; done < ticks && top.outputs == before; done++) {
        top.pll = 0;
        top.eval();
        top.pll = 1;
        top.eval();
    }
    return done << 32 | top.outputs;
}
}
"""


class BitstreamEngine(LibraryEngine):
    """``pll_faults`` takes ``UNLOCKED`` and ``CLOCK_STOPPED``."""

    pll_faults = 0

    def lower_clock(self, inputs):
        super().lower_clock(inputs | self.pll_faults)

    def run(self, inputs, tick, last, skip_idle):
        return super().run(inputs | self.pll_faults, tick, last, skip_idle)


def pins_of(folder):
    return json.loads((folder / "report.json").read_text())["pins"]


def unpack(folder, package):
    pins = pins_of(folder)
    (folder / "pins.pcf").write_text("".join(f"set_io {name} {pins[name]}\n" for name in pins))
    run_tool("iceunpack", ["gammabuf.bin", "unpacked.asc"], folder=folder)
    command = [sys.executable, "-c", ICEBOX_VLOG, shutil.which("icebox_vlog"), "-d", package]
    command += ["-p", "pins.pcf", "unpacked.asc"]
    verilog = run(command, folder)
    if package == "sg48":
        verilog = model_the_led_driver(verilog, pins)
    return re.sub(r"^//.*\n", "", verilog, flags=re.M)


def model_the_led_driver(verilog, pins):
    """icebox_vlog leaves it out, but a comment names the net at each of its inputs."""
    for name, pin in pins.items():
        if pin in LED_DRIVER_INPUTS:
            # With an SB_IO on it, the pin would be an output, and nothing would limit its current.
            verilog, unused = re.subn(rf"input {name}\b", f"output {name}", verilog)
            assert unused == 1
            before = verilog[: verilog.index(f"// (0, 30, '{LED_DRIVER_INPUTS[pin]}')")]
            net = re.findall(r"^(?:wire|reg) (\w+)", before, re.M)[-1]
            verilog = verilog.replace("endmodule", f"assign {name} = !{net};\nendmodule")
    return verilog


def model_the_pll(verilog, clock_mhz):
    """The bench gives it 72 MHz, so its dividers must make that within 0.5 %. It locks in 28 µs."""
    [pll] = re.findall(r"SB_PLL40_\w+ #\(.*?\n\);", verilog, re.S)
    divr, divf, divq = (int(re.search(rf"DIV{n}\(\d'b(\d+)", pll)[1], 2) for n in "RFQ")
    vco = clock_mhz / (divr + 1) * (divf + 1)
    assert 533 <= vco <= 1066 and abs(vco / 2**divq - 72) <= 0.36
    output, lock = (re.search(rf"\.{port}\((\w+)\)", pll)[1] for port in ("PLLOUTGLOBAL", "LOCK"))
    model = f"""reg [11:0] locking = 0;
        always @(posedge pll) locking <= locking + !locking[11];
        assign {output} = pll, {lock} = locking[11] & !unlocked;"""
    ports = "module chip (input pll, input unlocked, "
    return verilog.replace(pll, model).replace("module chip (", ports)


def resolve_the_pins(verilog, open_drains):
    """An open drain becomes a level and a pull. Other pins float high until they are driven."""
    assert re.findall(r"inout (scl|sda)\b", verilog) in (open_drains, open_drains[::-1])
    for line in open_drains:
        verilog = verilog.replace(f"inout {line}", f"input {line}, output {line}_pull")
        verilog, pulls = re.subn(
            rf"assign {line} = (\w+) \? (\w+) : 1'bz", rf"assign {line}_pull = \1 & !\2", verilog
        )
        assert pulls == 1
    assert "input scl" in verilog
    verilog = re.sub(r"(assign \w+_sclk = .*)1'bz", r"\g<1>1'b0", verilog).replace("1'bz", "1'b1")
    # icebox_vlog declares the ports a second time.
    ports = set(re.findall(r"(?:in|out)put (\w+)", verilog[: verilog.index(";")]))

    def without_ports(match):
        names = [name for name in match[2].split(", ") if name.split()[0] not in ports]
        return f"{match[1]} {', '.join(names)};" if names else ""

    return re.sub(r"^(wire|reg) ([\w, =]+);", without_ports, verilog, flags=re.M)


def compile_bitstream(folder: Path, design, board):
    """Gives a library for ``LibraryEngine``."""
    schematic, pins = SCHEMATICS[Path(board).stem], pins_of(folder)
    verilog = model_the_pll(unpack(folder, schematic.package), schematic.clock_mhz)
    inverted = [name for name in LEDS if pins.get(name) in schematic.active_low]
    absent = set(INDICATORS) - set(pins)
    drains = [name for name, direction in design.directions.items() if direction == "io"]
    outputs = [name + "_pull" * (name in drains) for name in output_pins(design) if name != "busy"]
    connections = [f".{name}(inputs[{n}])" for n, name in enumerate(input_pins(design))]
    connections += [f".{name}(pins[{n}])" for n, name in enumerate(outputs) if name not in absent]
    flips = sum(1 << outputs.index(name) for name in inverted)
    cells = (yosys_share() / "ice40" / "cells_sim.v").read_text()
    ram = re.search(r"module SB_RAM40_4K \(.*?endmodule", cells, re.S)[0]
    (folder / "board.v").write_text(
        f"""{resolve_the_pins(verilog, drains)}
        {re.sub(r"`ICE40_DEFAULT_ASSIGNMENT_([01]|V.*?[)])", "", ram)}
        module board(input pll, input [31:0] inputs, output [31:0] outputs);
          wire [{len(outputs) - 1}:0] pins;
          chip fpga(.pll(pll & !inputs[30]), .unlocked(inputs[29]), {", ".join(connections)});
          assign outputs = pins ^ {flips};
        endmodule"""
    )
    return verilate(folder)


def verilate(folder):
    """Without Verilator's makefile, which compiles the runtime again for each design."""
    command = ["verilator", "--cc", "--top-module", "board", "-Wno-fatal", "-Wno-lint"]
    command += ["-Wno-style", "--x-initial", "0", "--output-split", "0"]
    run([*command, "--output-split-cfuncs", "3000", "board.v"], folder)
    # Half of the code runs only at the start, so it is not worth optimising.
    sources = sorted((folder / "obj_dir").glob("*.cpp"))
    slow = [path for path in sources if path.stem.endswith("__Slow")]
    fast = [path for path in sources if path not in slow]
    parts = includes(fast), DRIVER, '#pragma GCC optimize("O0")', includes(slow)
    (folder / "board.cc").write_text("\n".join(parts))
    (folder / "runtime.o").write_bytes(verilator_runtime())
    run([*compiler(), "-O1", "-shared", "board.cc", "runtime.o", "-o", "board.so"], folder)
    return folder / "board.so"


@functools.cache
def verilator_runtime():
    """The object file that is the same for every design."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "runtime.cc").write_text(includes(["verilated.cpp", "verilated_threads.cpp"]))
        run([*compiler(), "-c", "runtime.cc"], folder)
        return (folder / "runtime.o").read_bytes()


def compiler():
    headers = Path(run(["verilator", "--getenv", "VERILATOR_ROOT"]).strip(), "include")
    flags = ["-std=c++17", "-fPIC", "-pthread", f"-I{headers}", f"-I{headers / 'vltstd'}"]
    return find_compiler() + flags


def includes(paths):
    return "".join(f'#include "{path}"\n' for path in paths)


def run(command, folder=None):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-2000:]
    return result.stdout
