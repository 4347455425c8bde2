"""What programs print, as plain rows or numbers: i2c-tools, hex dumps, and a JSON object."""

import re
from collections.abc import Iterator

from gammabuf.spec.chips import Chip
from gammabuf.spec.errors import InputError

from .sequences import word_cell

_FOREIGN = {
    "an Intel HEX file": r"(?m)^:[0-9A-Fa-f]{10,}[ \t]*$",
    "a Motorola S-record file": r"(?m)^S[0-3][0-9A-Fa-f]{10,}[ \t]*$",
    "a device tree": r'/dts-v1/|(?m:^[ \t]*(?:compatible = "|[\w,#-]{1,60} = (?:/bits/ \d+ )?<))',
}
_I2CDUMP_BYTES = re.compile(r"0 {1,2}1 {1,2}2 {1,2}3 .{20,50} 0123456789abcdef")
_MESSAGE = re.compile(r"msg \d+: addr (\w+), (read|write), len \d+, buf((?: 0x[0-9a-f]{2})+)")
# An offset, bytes or words, and perhaps the same as text: xxd, hexdump and od.
_DUMP_LINE = re.compile(
    r"(?mi)^(?:[0-9a-f]{4,8}:|[0-9a-f]{6,8}(?= |$))((?: {1,2}(?:[0-9a-f]{2}){1,2}(?= |$)){0,16}).*"
)


def as_table(text: str, chip: Chip) -> str:
    """Any other text stays as it is."""
    for kind, pattern in _FOREIGN.items():
        if re.search(pattern, text):
            raise InputError(f"this is {kind}; copy the codes into rows under channel,code")
    if _I2CDUMP_BYTES.search(text):
        raise InputError("i2cdump's byte modes cannot show a register's two bytes; use mode w")
    if words := list(_i2cdump_words(text)) or list(_i2ctransfer_words(text)):
        names = {channel.pointer: channel.name for channel in chip.channels}
        rows = dict.fromkeys(f"{names[n]},{word}" for n, word in words if n in names)
        if failed := [row.partition(",")[0] for row in rows if "XXXX" in row]:
            raise InputError(f"i2cdump could not read {failed[0]}; is the chip a {chip.title}?")
        return "\n".join(["channel,code", *rows])
    if re.match(r'\s*\{\s*"', text) and not re.search(r"\[\s*[\d\"]", text):
        return _json_rows(text)
    if re.fullmatch(r"(?:[0-9a-f]{18,}\n)+[0-9a-f]*\s*", text):  # xxd -p
        return re.sub("[0-9a-f]{2}", r"0x\g<0> ", text)
    if re.search(r"(?mi)^0{4,8}:?(?: {1,2}[0-9a-f]{2,4}){8}", text):
        if re.search(r"(?m)^\*$", text):
            raise InputError("this dump has * in place of repeated lines; make it again with -v")
        text = _DUMP_LINE.sub(lambda line: " ".join(f"0x{n}" for n in line[1].split()), text)
    # i2cget, hexdump and od swap a word's bytes. Such words are codes only when swapped back.
    if re.fullmatch(r"(?:\s*0x[0-9a-f]{2}0[0-3]\b)+\s*", text) and re.search("0x(?!0[0-3])", text):
        return re.sub("0x(..)(..)", r"0x\2\1", text)
    return text


def _json_rows(text: str) -> str:
    """What ``table --json`` prints."""
    pair = r'\s*"([^",;\n]*)"\s*:\s*"?([^",;{}\[\n]+)"?\s*'
    if not re.fullmatch(rf"\s*\{{(?>(?:(?>{pair}),)*)(?>{pair})\}}\s*", text):
        raise InputError('a table in JSON is a list, or one flat object, as in {"OUT1": 967}')
    rows = [(name, value.strip()) for name, value in re.findall(pair, text)]
    title = "code" if all(value.isdigit() for _, value in rows) else "value"
    return "\n".join(map(";".join, [("channel", title), *rows]))


def _i2cdump_words(text: str) -> Iterator[tuple[int, str]]:
    lines = re.findall(r"(?m)^ *([0-9a-f]{2}): (.*)", text) if "0,8  1,9  2,a" in text else []
    for start, line in lines:
        # Each word has five columns, which are blank outside the range of -r. SMBus takes a
        # word's first byte for the low one, but these chips send the high one first.
        for word in re.finditer(r"(\S\S)(\S\S)", line):
            yield int(start, 16) + word.start() // 5, f"0x{word[2]}{word[1]}"


def _i2ctransfer_words(text: str) -> Iterator[tuple[int, str]]:
    messages, pointer = _MESSAGE.findall(text), None
    if len({address for address, _, _ in messages}) > 1:
        raise InputError("these messages are for several addresses; keep those of one chip")
    for _, direction, listed in messages:
        data = bytes.fromhex(listed.replace("0x", ""))
        if direction == "write":
            pointer, data = data[0], data[1:]
        if pointer is None or len(data) % 2:
            raise InputError("each transfer must write a pointer, and then move whole words")
        for n in range(0, len(data), 2):
            yield pointer + n // 2, word_cell(int.from_bytes(data[n : n + 2]))
        pointer = None if data else pointer
