"""Numbers in pointer order: programs' lists, bare numbers, and what tools print."""

import re

import pytest

from gammabuf.host.table import parse_table
from gammabuf.spec import BUF16820, BUF22821, InputError
from tests.host.table.forms import banks
from tests.host.table.workbooks import xlsx
from tests.support import PANEL

CODES = list(PANEL.values())
# Pointers 0x0E to 0x11 of a BUF16820 have no channel.
BURST = [*CODES[:14], 0, 0, 0, 0, *CODES[14:]]


def listed(values, form="{}", separator=", "):
    return separator.join(map(form.format, values))


def as_bytes(words):
    return [byte for word in words for byte in word.to_bytes(2)]


def dump(offset, width, form="{:02x}", values=None):
    values = values or as_bytes(CODES)
    starts = range(0, len(values), width)
    return "".join(
        f"{offset.format(n)} {listed(values[n : n + width], form, ' ')}\n" for n in starts
    )


def with_registers(channels):
    rows = (f"{PANEL[each.name]}, // reg {each.pointer:#04x}\n" for each in channels)
    return f"int g[] = {{\n{''.join(rows)}}};"


LISTED = listed(CODES)
SWAPPED = [int.from_bytes(word.to_bytes(2), "little") for word in BURST]
I2CDUMP = "     0,8  1,9  2,a  3,b  4,c  5,d  6,e  7,f\n"


def read(text, **options):
    return banks(text.encode(), BUF16820, None, **options)


@pytest.mark.parametrize(
    "text",
    [
        f"{{{listed(CODES)}}}",
        f"#ifndef G\n#define G\nconst uint16_t gamma[N] PROGMEM =\n{{{listed(BURST)},}};\n#endif",
        f"/* 42 inch {{ */ u16 g[16] = {{\n{listed(CODES, '{:#05X}u')} // 2 VCOMs\n}};",
        "int g[] = {\n" + "".join(f"{code}, /* {name} */\n" for name, code in PANEL.items()) + "};",
        f"uint16_t g[] = {{{listed([*BURST[:-1], BURST[-1] | 0x8000])}}};",
        f"unsigned char g[] = {{{listed(as_bytes(BURST), '{:#x}')}}};",
        listed(as_bytes(BURST), "{:#04x}", " ") + "\n",
        f"{{{listed(CODES[:14])}, // OUT1 to OUT14\n418, // VCOM\n418 // VCOM\n}}",
        "u8 g[] = {\n" + "".join(f"{c >> 8}, {c & 255}, // {n}\n" for n, c in PANEL.items()) + "};",
        "# from the board\n" + listed(as_bytes(CODES), "{:#04x}", "\r\n"),
        '{"' + ', "'.join(f'{name}": {code}' for name, code in PANEL.items()) + "}",
    ],
    ids=range(11),
)
def test_arrays_are_in_pointer_order(text):
    assert read(text) == PANEL


@pytest.mark.parametrize(
    "text",
    [
        f"gamma = [{LISTED}]",
        f"[{LISTED}]",
        f'{{"panel": "T420", "gamma": [{LISTED}]}}',
        listed(CODES, "{}", "\n"),
        LISTED,
        "code (hex)\n" + listed(CODES, "{:X}", "\n"),
        "gamma:\n" + listed(CODES, "  - {}", "\n"),
        f"std::array<uint16_t, 16> g{{{{{LISTED}}}}};",
        f"const std::vector<int> g = {{{LISTED}}};",
        f"const G: [u16; 16] = [{LISTED}];",
        f"g = np.array([{LISTED}], dtype=np.uint16)",
        f"% Octave\ng = [{listed(CODES, '{}', ' ')}];",
        "logic [9:0] g [16] = '{" + listed(CODES, "10'h{:x}") + "};",
        f"int pins[] = {{2, 3}};\nint g[] = {{{LISTED}}};\nvoid f() {{ g[15] |= 0x8000; }}",
        f"int g[] = {{{LISTED}}};\nvoid f() {{ if (g[0] >= 5) last = g[1] + 1; send(g, 16); }}",
        f"g = [{LISTED}]\nfor n, code in enumerate(g):\n    write(g=g, n=n)",
        f"int g[] = {{{LISTED}}};\nif (g[0] > 5) seen[g[1]] = 1;\nWire.write((u8 *)g, sizeof(g));",
        f"/*\n * 10-bit codes, at 7-bit address 0x74\n * scale: 0..1023\n */\n{{{LISTED}}}",
        f"#define GAMMA {{ \\\n  {listed(CODES[:8])}, \\\n  {listed(CODES[8:])} }}",
        with_registers(BUF16820.channels),
        "int g[] = {\n" + listed(CODES, "{0}, // {0:#04x}", "\n") + "\n};",
        f"unsigned char g[] = {{{listed([0, *as_bytes(BURST)], '{:#04x}')}}};",
        "msg 0: addr 0x74, write, len 1, buf 0x00\n"
        f"msg 1: addr 0x74, read, len 40, buf {listed(as_bytes(BURST), '{:#04x}', ' ')}\n",
        I2CDUMP + dump("{:02x}:", 8, "{:04x}", SWAPPED),
        listed(SWAPPED, "{:#06x}", "\n"),
        dump("{:08x} ", 16).replace("\n", "  |................|\n") + "00000020\n",
        dump("{:08x}:", 8, "{:04x}", CODES),
        bytes(as_bytes(CODES)).hex("\n", -30),
    ],
    ids=range(28),
)
def test_any_sequence_is_read_as_an_array_is(text):
    table = parse_table(text.encode(), BUF16820)
    assert (table.banks, table.warnings()) == ({None: PANEL}, [])


def test_dumps_of_some_registers_give_those_channels():
    assert read(I2CDUMP + "10:           a201 a301 ") == {"VCOM1": 418, "VCOM2": 419}
    assert read("msg 0: addr 0x74, write, len 3, buf 0x12 0x81 0xa2") == {"VCOM1": 418}


def test_a_list_of_volts_or_a_sheets_column():
    volts = listed((code * 15.6 / 1024 for code in range(990, 30, -40)), "{:.3f}", "\n")
    sheet = xlsx({"Bank 1": [[code] for code in range(990, 30, -40)]})
    codes = dict(zip(BUF22821.channel_names, range(990, 30, -40), strict=True))
    assert (banks(volts), banks(sheet)) == (codes, {1: codes})


def test_other_arrays_do_not_matter_beside_the_chosen_one():
    text = f"int pins[] = {{{listed(range(9))}}};\nint gammaTable[] = {{{LISTED}}};"
    assert read(text, column="gammaTable") == PANEL


def test_codes_where_the_chip_has_no_channel_raise_a_doubt():
    table = parse_table(f"[{listed(range(990, 190, -40))}]".encode(), BUF16820)
    assert "it may be for another chip" in table.doubts[0]


def test_the_vcoms_of_a_buf22821_come_before_out19():
    codes = banks(f"{{{listed(range(500, 524))}}}")
    assert [codes[name] for name in ("OUT18", "VCOM1", "OUT19", "OUT22")] == [517, 518, 520, 523]


def test_several_arrays_are_banks_or_are_chosen():
    text = f"int bank0[] = {{{listed(CODES)}}};\nint bank1[] = {{{listed([7] * 16)}}};"
    assert read(text) == {0: PANEL, 1: dict.fromkeys(PANEL, 7)}
    text = text.replace("bank", "curve")
    assert read(text, column="curve0") == PANEL
    with pytest.raises(InputError, match="'curve0' or 'curve1'; give --column"):
        read(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"int g[] = {{{listed(CODES[:14])}}};", "14 values, but the BUF16820 takes 16 or 20"),
        (listed(as_bytes(CODES[:8]), "{:#04x}", " "), "16 bytes, but the BUF16820 takes 32 or 40"),
        (f"{{{listed(as_bytes(CODES[:8]))}}}", "16 bytes"),
        (listed([2, *as_bytes(BURST)], "{:#04x}", " "), "41 bytes"),
        (f"int g[20] = {{{listed(CODES)}}};", "its size is 20, but it has 16 values"),
        (f"{{{listed(range(8), '{}, 900')}}}", "pairs of a pointer and a code"),
        (f"int g[][2] = {{{listed(range(8), '{{{}, 900}}')}}};", "no table was found"),
        (f"{{{listed(CODES, '{:04}')}}}", "'0967' is not a plain"),
        (f"{{{listed(code << 6 for code in CODES)}}}", "out of range"),
        (f"{{ // VCOM1, then OUT1\n{listed(CODES)}}}", "in another order"),
        (f"{{{listed(CODES[:15])},\n#if A\n5\n#endif\n}}", "is not a plain"),
        (f"// VCOM1 and VCOM2, then OUT1 on\nint g[] = {{{listed(CODES)}}};", "in another order"),
        (f"{{418, 418, // VCOM\n{listed(CODES[:14])}}}", "in another order"),
        (f"int bank0[] = {{{listed(CODES)}}};\nint bank1[] = {{TOP}};", "'TOP' is not a plain"),
        (f"bank0 = [{LISTED}]\nbank0 = [{LISTED}]", "'bank0' or 'bank0 #2'; give --column"),
        (f"bank0 = [{LISTED}]\nnight = [{LISTED}]", "'bank0' or 'night'; give --column"),
        (f"g = [{LISTED}]\n" * 33, "too many lists"),
        (f"u8 g[] = {{{listed([3, 300] * 16)}}};", "300 is not a byte"),
        (f"int gamma_mv[] = {{{listed(CODES)}}};", "named as voltages"),
        (f"int g[] = {{{listed(CODES)}", "no table was found"),
        (f"{listed(range(1, 9))}\n{listed(CODES[:8])}", "no table was found"),
        (f"int g[] = {{{LISTED}}}; // VCOM1, VCOM2, OUT1..OUT14", "in another order"),
        (with_registers(reversed(BUF16820.channels)), "in another order"),
        (f"{{{listed([0, *as_bytes(CODES)])}}}", "32 bytes, but the BUF16820 takes 40,"),
        (f"{listed('ABCDEFGHIJKLMNOP', 'pin {}')}\n{LISTED}", "no table was found"),
        (f"g <- c({LISTED})\ng[5] <- 640", "the program changes it"),
        (f"g = [{LISTED}][::-1]", "the program changes it"),
        (f"g = np.array([{LISTED}]) // 2", "the program changes it"),
        (f"g = 1023 - np.array([{LISTED}])", "the program changes it"),
        (f"g = [4 * n for n in ({LISTED})]", "the program changes it"),
        (f"int g[2][16] = {{{{{LISTED}}}, {{{LISTED}}}}};", "'g' or 'g #2'; give --column"),
        (f'{{"unit": "mV", "gamma": [{LISTED}]}}', "may change what the values mean"),
        (":0400000003C703A48B\n:00000001FF", "an Intel HEX file"),
        (f"gamma@74 {{\n\tti,codes = <{listed(CODES, '{}', ' ')}>;\n}};", "a device tree"),
        (f"     {listed(range(16), '{:x}', '  ')}    0123456789abcdef\n00: 03 03", "use mode w"),
        (I2CDUMP + "00: c703 XXXX ", "could not read OUT2"),
        ("msg 0: addr 0x74, read, len 2, buf 0x03 0xc7", "must write a pointer"),
        (dump("{:08x} ", 16) + "*\n00000040", "again with -v"),
        ('{"OUT1": 967, "OUT1": 900}', "is repeated"),
        ('{"OUT1": ' + "[" * 100_000, "one flat object"),
    ],
    ids=lambda value: value[:20],
)
def test_other_arrays_are_refused(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(text)


@pytest.mark.parametrize(
    "change",
    [
        *("void f(void) { g[14] = 391; }", "g[3]++;", "--g[3];", "g[3] |= 5;", "*(g + 3) = 5;"),
        *("g.at(2) = 4;", "std::swap(g[0], g[1]);", "memset(&g[8], 0, 16);", "g(3) = 5;"),
        *("g.reverse()", "g.remove(794)", "del g[3]", "self.g[2] = 5", "g <<= 1", "g = other"),
        *(
            "g = [4 * n for n in g]",
            "g[i] //= 2",
            "g[15] = 0x8000 | 391;",
            "g[n // 2] = 640",
            "  .map(c => c + 8);",
        ),
    ],
)
def test_a_list_that_its_program_changes_is_refused(change):
    with pytest.raises(InputError, match="the program changes it"):
        read(f"g = [{LISTED}]\n{change}")


@pytest.mark.parametrize(
    "use",
    [
        "int *p = g;",
        "*g = 990;",
        "adjust(&g[14]);",
        "scale(g, 16);",
        "send(reversed(g));",
        "for c in g.iter_mut()",
    ],
)
def test_any_other_use_raises_a_doubt_unless_the_list_is_constant(use):
    source = f"int g[] = {{{LISTED}}};\nvoid f() {{ {use} }}"
    assert parse_table(source.encode(), BUF16820).doubts == ("the program may change list 'g'",)
    assert parse_table(f"const {source}".encode(), BUF16820).doubts == ()


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (f"bank: 1\ngamma: [{LISTED}]", "chooses a bank"),
        (f"[bank1]\ngamma = [{LISTED}]", "chooses a bank"),
        (f'{{"channels": ["OUT14", "OUT13", "OUT12"], "codes": [{LISTED}]}}', "down from out14"),
        ("{" + "".join(f"{c}, // GMA{16 - n}\n" for n, c in enumerate(CODES)) + "}", "count down"),
    ],
    ids=range(4),
)
def test_settings_and_names_beside_a_list_raise_a_doubt(text, doubt):
    table = parse_table(text.encode(), BUF16820)
    assert table.banks == {None: PANEL} and doubt in table.doubts[0]
