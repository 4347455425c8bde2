"""Numbers in pointer order: a list in any programming language, or a file of bare numbers."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gammabuf.spec.chips import CODES, LATCH_WORD, Chip
from gammabuf.spec.errors import InputError, quoted

from .cells import MAX_ROWS, Row, Sheet
from .channels import ChannelNames
from .columns import listed, matching
from .titles import Role, read_title
from .uses import is_changed, may_be_changed
from .values import Notation, is_bare_hex, is_number

# The smallest chip has nine channels.
_MIN_LENGTH = 8
_MAX_LISTS = 32
# Strings and settings, as in bank = 1, are remarks too, but stay in the code. So does #if, which
# spoils its list, and so does Python's // operator.
_COMMENT = re.compile(
    r'/\*.*?(?:\*/|\Z)|""".*?(?:"""|\Z)|(?P<kept>"[^"\n]{0,200}"(?:: ?(?:\d+|"[^"\n]{0,40}"))?'
    r"|^ *(?:\w+ ?[:=] ?\w+|\[\w+\]) *$|//= |[\])] // \d+$|[a-z] // \d+[\]);])"
    r"|(?://|#(?! *(?:if|ifn?def|else)\b|define \w+ +[{\\])|^;"
    r"|(?<!\S)(?:--(?!\w+\[)|% ?[^\W\d]))[^\n]*",
    re.DOTALL | re.MULTILINE,
)
_BRACKETS = re.compile(r"[{\[(]([^{}\[\]()]*)[}\])]")
_ITEM = re.compile(r"[^\s,;\\\"']+(?:'[hd]\w+)?")
_INTEGER = re.compile(
    r"(?i)(?:(?:0x|\$|&h|\d+'h)([0-9a-f]{1,8})|(?:\d+'d)?(0b[01]{1,16}|0|[1-9][0-9]{0,8}))[ul]{0,3}"
)
# A name among its types and sizes, as in "u16 g[4] =", "g: [u16; 4] =" or '"g":'.
_NAME = re.compile(r'(\w+)"?\s*(?:(?:\[\w*\]\s*)+[A-Z_\s]*)?(?:=|<-|:(?!:))')
_SIZE = re.compile(r"(?:\[|[,;] ?)([0-9]{1,6})[\]>][\w\s]*=?[\s{]*\Z")
_BYTE_TYPE = re.compile(r"(?i)(?:int|\b_*[us])8|char\b|byte")
_LABEL = re.compile(
    r"\b(?:reg(?:ister)?|addr(?:ess)?|pointer|ptr)\W{0,3}(\w{1,4})\b|^\W*(0x[01][0-9a-f])\W*$"
    r"|\b([a-z]{1,12}[ _]?\d{1,2}|vcom)\b"
)
_ADVICE = "put the values in rows under channel,code"


class _List(NamedTuple):
    name: str
    #: The source before it, with its type and size.
    declaration: str
    start: int
    end: int
    items: list[str]


class Sequences:
    def __init__(self, text: str, channels: ChannelNames) -> None:
        self.text, self.channels, self.chip = text, channels, channels.chip
        self.doubts: list[str] = []
        # Blanking the comments keeps everything else in its place.
        self.code = _COMMENT.sub(lambda m: m["kept"] or re.sub(".", " ", m[0]), text)
        lines = dict.fromkeys(line for m in _COMMENT.finditer(text) for line in m[0].split("\n"))
        texts = (line.replace('"', "").strip() for line in lines)
        self.remarks = [Row("a comment", (text,)) for text in texts if len(text) > 1]

    def sheet(self, wanted: str | None, source: Sheet) -> Sheet | None:
        """A header and a row for each channel, with a column for each list, if there are any."""
        if not (lists := list(self._lists()) or list(self._bare_numbers())):
            return None
        if wanted is not None:
            lists = [lists[n] for n in matching(wanted, [each.name for each in lists])]
        banks = [read_title(each.name).bank for each in lists]
        columns = [["channel", *self.chip.channel_names]]
        for each, bank in zip(lists, banks, strict=True):
            try:
                title = _title(each) if bank is None else f"{_title(each)} bank {bank}"
                columns.append([title, *self._cells(each)])
            except InputError as error:
                raise InputError(f"list {quoted(each.name)}: {error}") from None
            if bank is None:
                self.remarks.append(Row("the list's name", (each.name,)))
        if len(lists) > max(len(set(banks) - {None}), 1):
            either = listed(each.name for each in lists)
            raise InputError(f"the values may be in {either}; give --column")
        rows = [Row(cells[0], cells) for cells in zip(*columns, strict=True)]
        remarks, doubts = [*source.remarks, *self.remarks], [*source.doubts, *self.doubts]
        return Sheet(rows, "", source.name, remarks, doubts, is_list=True)

    def _lists(self) -> Iterator[_List]:
        """Those in brackets that are long enough to be a curve, or are named for a bank."""
        name, last, names = "code", 0, []
        for match in _BRACKETS.finditer(self.code):
            items = [] if re.search(r'"\s*:', match[1]) else _ITEM.findall(match[1])
            before = self.code[max(match.start() - 100, last) : match.start()]
            is_long = sum(item[0] in "0123456789$&" for item in items) >= _MIN_LENGTH
            if is_long or re.search(r"(?i)bank_?\d(?:\[\w*\])? ?= ?\Z", before):
                declaration = re.split(r';(?! ?\d+\])|\n(?=.*\w)|,(?=\s*")', before)[-1]
                name = next(iter(_NAME.findall(f"{declaration}=")), name)
                names.append(name)
                if len(names) > _MAX_LISTS:
                    raise InputError(f"too many lists: a file has at most {_MAX_LISTS}")
                label = f"{name} #{names.count(name)}" if names.count(name) > 1 else name
                yield _List(label, declaration, match.start(1), match.end(1), items)
                last = match.end()

    def _bare_numbers(self) -> Iterator[_List]:
        """Lines of numbers, perhaps under lines of text. Two on each line are rows of a table."""
        lines = [line.strip().removeprefix("- ") for line in self.code.split("\n")]
        lines = [line for line in lines if _ITEM.search(line)]
        above = []
        if len(_ITEM.findall(self.code)) > MAX_ROWS:
            return
        while lines and not all(map(_is_numeral, _ITEM.findall(lines[0]))):
            above.append(lines.pop(0).strip(" ,;\t"))
        items = _ITEM.findall(body := "\n".join(lines))
        are_bytes = all(re.fullmatch("(?i)(?:0x)?[0-9a-f]{2}", item) for item in items)
        in_pairs = len(items) == 2 * len(lines) and ("," in body or not are_bytes)
        words = [word for line in above for word in _ITEM.findall(line)[:2]]
        is_table = any(self.channels.resembles(w) or read_title(w).names_rows for w in words)
        is_table |= any(len(re.findall(r"[^,;\t]+", line)) == len(items) for line in above)
        # So are lines that are numbered, or that stand under a line of numbers that count up.
        for part in items, [_ITEM.findall(line)[0] for line in lines]:
            is_table |= part[:4] in (list("0123"), list("1234"))
        if len(items) < _MIN_LENGTH or in_pairs or is_table or not all(map(_is_numeral, items)):
            return
        title = read_title(above[-1] if above else "")
        name = above.pop() if title.role is Role.VALUE and not title.labels else "values"
        self.remarks += [Row("the title", (line,)) for line in above]
        if title.notation is Notation.HEX or any(map(is_bare_hex, items)):
            items = [f"0x{item.lower().removeprefix('0x')}" for item in items]
        kind = "byte" if are_bytes and "x" in items[0] else ""
        yield _List(name, kind, self.code.index(lines[0]), len(self.code), items)

    def _cells(self, found: _List) -> list[str]:
        """One for each channel."""
        size = _SIZE.search(found.declaration)
        if size and int(size[1]) != len(found.items):
            raise InputError(f"its size is {size[1]}, but it has {len(found.items)} values")
        source = found.name, found.declaration, self.code[found.end :]
        if is_changed(*source):
            raise InputError(f"the program changes it; {_ADVICE}")
        if may_be_changed(*source):
            self.doubts.append(f"the program may change list {quoted(found.name)}")
        words = _words(found.items, self.chip, are_bytes=bool(_BYTE_TYPE.search(found.declaration)))
        pointers = [channel.pointer for channel in self.chip.channels]
        places = pointers if len(words) == len(pointers) else range(len(words))
        width, extra = divmod(len(found.items), len(words))
        self._check_labels(found, [0] * extra + [place for place in places for _ in range(width)])
        by_pointer = dict(zip(places, words, strict=True))
        if len({by_pointer[place] for place in places if place not in pointers}) > 1:
            problem = f"has codes at pointers where the {self.chip.title} has no channel"
            self.doubts.append(f"list {quoted(found.name)} {problem}; it may be for another chip")
        return [by_pointer[pointer] for pointer in pointers]

    def _check_labels(self, found: _List, pointers: Sequence[int]) -> None:
        """Comments on its lines, or above it, may name channels only in the order of the items."""
        first = max(self.code.rfind(mark, 0, found.start - len(found.declaration)) for mark in ";}")
        last = f"{self.text}\n".index("\n", found.end)
        inside: list[int] = []
        start, item = first + 1, 0
        for line in self.text[start:last].split("\n"):
            end = start + len(line)
            items = _ITEM.findall(self.code, max(start, found.start), min(end, found.end))
            pairs = zip(line, self.code[start:end], strict=True)
            comment = "".join(character for character, code in pairs if code == " ")
            labels = list(self._labels(comment, items))
            order = [min(label) for label in labels]
            if found.start <= start < found.end:
                order = inside = inside[-1:] + order
            held, named = set(pointers[item : item + len(items)]), set().union(*labels)
            if (held and named and not held & named) or order != sorted(order):
                raise InputError(f"its comments name the channels in another order; {_ADVICE}")
            start, item = end + 1, item + len(items)

    def _labels(self, comment: str, items: Sequence[str]) -> Iterator[set[int]]:
        """For each channel or register that a comment names, the pointers that it may be."""
        pointers = {channel.name: channel.pointer for channel in self.chip.channels}
        for register, bare, word in _LABEL.findall(comment.lower()):
            if bare and str(int(bare, 16)) in items:
                continue  # It only repeats the line's value.
            names = {"VCOM1", "VCOM2"} if word == "vcom" else {self.channels.find(word) or ""}
            names |= self.channels.at_pointer(register or bare, Notation)
            if found := {pointers[name] for name in names & pointers.keys()}:
                yield found


def _title(found: _List) -> str:
    """Whole numbers in a program are codes. Only other numbers take a unit from their name."""
    said = read_title(found.name)
    if said.quantity is not Notation.VOLTS:
        return "value" if _has_fractions(found.items) and not said.quantity else "code"
    if found.declaration and not _has_fractions(found.items):
        raise InputError("it is named as voltages; put them in rows under channel,volts")
    return {Notation.MILLIVOLTS: "mV", Notation.VOLTS: "V", None: "volts"}[said.notation]


def _is_numeral(item: str) -> bool:
    return is_number(item) or is_bare_hex(item)


def _has_fractions(items: list[str]) -> bool:
    return "." in "".join(items) and all(re.fullmatch(r"\d+(\.\d*)?", item) for item in items)


def _words(items: list[str], chip: Chip, *, are_bytes: bool) -> list[str]:
    """A cell for each channel, or for each pointer up to the last channel's."""
    if _has_fractions(items):
        _check_length(len(items), "values", chip)
        return items
    values = list(map(_integer, items))
    firsts = values[::2]
    if len(firsts) > 4 and firsts == sorted(set(firsts)) and firsts[-1] <= chip.burst_end:
        raise InputError(f"these look like pairs of a pointer and a code; {_ADVICE}")
    # A burst of bytes may start with its pointer.
    data = values[1:] if len(values) % 2 and values[0] == 0 else values
    high_bytes = (value & ~(LATCH_WORD >> 8) for value in data[::2])
    if are_bytes or (0 < max(data, default=0) < 256 and max(high_bytes) < CODES >> 8):
        _check_length(len(data), "bytes", chip, is_burst=data is not values)
        if max(data) > 255:
            raise InputError(f"{max(data)} is not a byte")
        return [word_cell(data[n] << 8 | data[n + 1]) for n in range(0, len(data), 2)]
    _check_length(len(values), "values", chip)
    # Plain decimals stay as they are, since a remark may put their base in doubt.
    pairs = zip(items, values, strict=True)
    return [item if item.isdigit() and n < LATCH_WORD else word_cell(n) for item, n in pairs]


def _check_length(count: int, what: str, chip: Chip, *, is_burst: bool = False) -> None:
    width, burst = 2 if what == "bytes" else 1, chip.channels[-1].pointer + 1
    lengths = [width * n for n in sorted({burst} if is_burst else {burst, len(chip.channels)})]
    if count not in lengths:
        takes = f"the {chip.title} takes {' or '.join(map(str, lengths))}, in pointer order from 0"
        raise InputError(f"there are {count} {what}, but {takes}")


def _integer(item: str) -> int:
    if not (match := _INTEGER.fullmatch(item)):
        raise InputError(f"{quoted(item)} is not a plain decimal or 0x number; copy only the codes")
    return int(match[1], 16) if match[1] else int(match[2], 0)


def word_cell(word: int) -> str:
    """Without the bit that latches the outputs."""
    return hex(word - LATCH_WORD if 0 <= word - LATCH_WORD < CODES else word)
