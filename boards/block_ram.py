"""Yosys's ``synth_ice40``, with a faster way to the same block RAMs.

Yosys's own map reorders a RAM's initial contents one bit at a time, in an interpreted loop. That
takes over a second for each RAM, and over half of a stand-in's synthesis.
"""

from pathlib import Path

from .toolchain import yosys_share

_MAP = "brams_map.v"
_BIT_BY_BIT = """\
\tinteger i;
\treg [7:0] ri;
\treg [11:0] a;
\tfor (i = 0; i < 256; i = i + 1) begin
\t\tri = i;
\t\ta = {idx, ri[7:4], ri[0], ri[1], ri[2], ri[3]};
\t\tslice_init[i] = INIT[a];
\tend
"""
# It exchanges bits 0 and 3 of each bit's position, and then bits 1 and 2. Yosys numbers its cells
# by the lines and loops that it has read, so the same count of both keeps the netlist the same.
_ROW_BY_ROW = """\
    integer i, by;
    reg [255:0] mask, row;
    for (i = 0; i < 2; i = i + 1) begin
        row = i ? slice_init : INIT >> 256 * idx;
        mask = i ? {16{16'h0C0C}} : {16{16'h00AA}};
        by = i ? 2 : 7;
        slice_init = row & ~(mask | mask << by) | (row & mask) << by | row >> by & mask;
    end
"""


def synth_ice40(options: str) -> str:
    """The commands of Yosys's script, with the file from ``write_ram_map`` in its ``map_ram``."""
    return (
        f"synth_ice40 {options} -run :map_ram; "
        "memory_libmap -lib +/ice40/brams.txt -lib +/ice40/spram.txt -no-auto-huge; "
        f"techmap -map {_MAP} -map +/ice40/spram_map.v; ice40_braminit; "
        f"synth_ice40 {options} -run map_ffram:"
    )


def write_ram_map(folder: Path) -> None:
    """If a release of Yosys has another loop, its map is copied unchanged."""
    text = (yosys_share() / "ice40" / _MAP).read_text(encoding="utf-8")
    (folder / _MAP).write_bytes(text.replace(_BIT_BY_BIT, _ROW_BY_ROW).encode())
