"""Text that is no title, heading or value: comments, notes, and the names of sheets and arrays.

It never chooses a reading, and is only searched for keywords. A keyword raises a doubt if the
table could mean something else by it. If the text says nothing besides, as "Codes are hex" does,
it contradicts the reading, and the table is refused.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from gammabuf.spec.errors import quoted

from .cells import Row
from .entries import Entry
from .titles import BANK, heading_bank, lowered, word_set
from .values import Notation, Scale, is_number, unit_of

_NOTATIONS = {
    Notation.HEX: r"\bh[eé]x(?:[aá]?d\w*)?\b|esadec\w*|十六[进進]|16 ?[进進진]|шестнадц\w*|^h$",
    Notation.BINARY: r"\bbin(?:ary|är|aire|ario)?\b|[二2][进進]",
    Notation.MILLIVOLTS: r"(?<!\d )\bmv\b|\bmill?ivolt\w*|毫伏|\bмв\b",
    Notation.VOLTS: r"(?<!\d )\b(?:v|volts?)\b",
}
_BITS = r"(?<![\d.])(?!10\D)(?:(?:\d\d?|eight)[ -]?(?:bits?\b|位|ビット|비트|бит)|0\D{1,4}255\b)"
_SCALES = (
    r"(?<!\d)(?<!\d )%(?![a-z\d])|\bper ?cent\w*|\bprozent\w*|^/ ?\d+|‰"
    r"|(?<!\w)[x×*] ?[\d.]+\b(?![ -]?bit)"
    r"|\b(?:multiplied|divided|(?:re)?scaled|normali[sz]ed|inverted|halved|doubled|shifted|octal)\b"
    r"|\b(?:scale|multiplier|scale factor)\W{1,3}(?!1(?:\.0*)?$|0\D+1023)[\d.,]+"
)
_VOLT_SCALES = (
    r"\b1/10+ ?(?:m?v|volts?)?\b|\b(?:centi|deci|kilo|micro)volts?\b|\b[ckuμ]v\b"
    r"|\b(?:fractions?|tenths?|hundredths?)\b|\b(?:relative|referred|respect|offsets?) (?:to|from)"
    r"|\b(?:units?|steps?|in|einheit)(?: of|:| =)? ?(?!1 ?m?v)[\d.,]{1,8} ?m?v\b"
    r"|(?<![\d.])(?!1 ?m?v)[\d.]{1,8} ?m?v[ -](?:units?|steps?|schritt\w*)"
    r"|[(\[](?:k?ohms?|k?ω|nits?|cd/m.|[mμu]a)[)\]]"
)
_LETTERED_BANK = re.compile(r"\W*bank[ _-]?([a-z]|one|two|i{1,3})\b")
_BANKS = r"\b(?:bank|bänk|banque|banco|bksel|банк)|バンク|뱅크"
_ORDER = (
    r"(?<!pointer )(?<!register )\border(?! to\b)|\b(?:revers|invers|backward|swap|reihenfolge)"
    r"|\b(?:umgekehrt|ordre|orden|little.endian|(?:lsb|low byte|vcoms?|last \w+) first)|顺序|逆"
    r"|\bvcom.{0,40}\bout ?1\b|\b(out|gma|ch|v) ?\d\d\W{1,6}(?:to |down to )?\1 ?1\b"
)
_SWITCHED_OFF = (
    r"^(?:no|n|off|false|nein|non|aus)$|\b(?:skip|ignore|unused|inactive|inaktiv|disable|never)"
    r"|\b(?:not?|don't|nicht) (?:use|write|burn|program|connect|verwend)|\b(?:obsolete|omit)"
)
# The words that a plain statement has besides its keyword.
_FILLERS = word_set(
    "all the are is in as of unit units base format notation value values code codes numbers data "
    "table gamma dac volts voltage voltages levels written using vs avdd vcom by"
)


class _Doubt(NamedTuple):
    keyword: str
    text: str
    #: Whether the table is refused if the remark is a plain statement.
    contradicts: bool = True


def mentioned_notations(remarks: Iterable[Row]) -> set[Notation]:
    text = "\n".join(map(_searchable, remarks))
    return {notation for notation, keyword in _NOTATIONS.items() if re.search(keyword, text)}


def doubts(
    remarks: Sequence[Row], entries: Sequence[Entry], scale: Scale, *, in_pointer_order: bool
) -> Iterator[str]:
    """Those that the file's remarks raise, and then those of each row's notes."""
    if in_pointer_order:  # A list has no title to say that its numbers are codes.
        entries = [
            e._replace(quantity=None) if e.quantity is Notation.DECIMAL else e for e in entries
        ]
    possible = list(_possible_doubts(entries, entries, scale))
    if in_pointer_order:
        possible.append(_Doubt(_ORDER, "the values were read in pointer order", False))
        yield from _counting_down(remarks)
    for remark in remarks:
        yield from _raised(remark, possible)
    for entry in (entry for entry in entries if entry.notes):
        if any(map(unit_of, entry.notes)):  # A unit beside the value may contradict its title.
            entry = entry._replace(quantity=None, notation=None)
        used = _Doubt(_SWITCHED_OFF, "the row was used; a # before it leaves it out", False)
        possible = [*_possible_doubts([entry], entries, scale), used]
        for note in entry.notes:
            if not BANK.fullmatch(note.lower()):
                yield from _raised(Row(entry.place, (note,)), possible)


def heading_doubts(
    headings: Sequence[Row], remarks: Sequence[Row], entries: Sequence[Entry]
) -> Iterator[str]:
    """About text that looks like a bank's heading, but may have been taken wrongly."""
    banks = {entry.bank for entry in entries}
    lettered = {m[1]: row for row in remarks if (m := _LETTERED_BANK.match(row.text.lower()))}
    if len(lettered) > 1:  # Nothing says which of them BKSEL chooses.
        row = lettered[min(lettered)]
        raise row.error(f"{quoted(row.text)} has no number; call them 'Bank 0' and 'Bank 1'")
    for row in remarks if banks == {None} else ():
        if sum(bool(BANK.fullmatch(cell.lower())) for cell in row.filled) > 1:
            raise row.error("no header follows this; put each bank in its column's title")
    # A heading with a name of its own is certain only as one of a pair, over the same channels.
    is_pair = len(headings) == len(banks) == 2 and len({e.channel for e in entries}) < len(entries)
    for row in headings:
        bank = heading_bank(row.text, may_be_named=True)
        name = " ".join(re.findall(r"\w+", BANK.sub("", row.text.lower())))
        is_off = re.search(_SWITCHED_OFF, name)
        if heading_bank(row.text) is None and (is_off or not is_pair):
            # A name is one word. More may be a sentence, as in "Bank 1: leave alone".
            if not is_pair and (is_off or " " in name):
                advice = f"write only 'Bank {bank}', or remove it"
                raise row.error(f"{quoted(row.text)} may be a heading or a remark; {advice}")
            yield f"{row.place}: {quoted(row.text)} was read as the heading 'Bank {bank}'"
        elif bank not in banks:
            yield f"{row.place}: {quoted(row.text)} was not applied: no row is in that bank"


def _counting_down(remarks: Iterable[Row]) -> Iterator[str]:
    """Names such as GMA14, GMA13 and GMA12 may give a list's order."""
    names = re.findall(r"\b([a-z]+) ?(\d\d?)\b", " ".join(map(_searchable, remarks)))
    for (stem, n), *after in zip(names, names[1:], names[2:], strict=False):
        if after == [(stem, str(int(n) - 1)), (stem, str(int(n) - 2))]:
            yield f"the names count down from {stem}{n}, but the values were read in pointer order"
            return


def _possible_doubts(
    entries: Sequence[Entry], table: Sequence[Entry], scale: Scale
) -> Iterator[_Doubt]:
    """The keywords that could change what these entries of the table mean."""
    for notation, keyword in _NOTATIONS.items():
        rivals = [(entry, rival) for entry in entries if (rival := _rival(entry, notation, scale))]
        # Any curve has a few codes that are small enough to be volts.
        if rivals and (notation is not Notation.VOLTS or len(rivals) == len(entries)):
            entry, rival = rivals[0]
            cause = f"{quoted(entry.cell)} is ambiguous: it may be {entry.cell} or {rival}"
            yield _Doubt(keyword, f"{cause}; a column's title, a unit or 0x can say which")
    rescaled = "values on another scale are not 10-bit codes or volts, and must be converted"
    yield _Doubt(_SCALES, rescaled)
    # Beside a column of codes, a scale of volts may only explain the codes.
    yield _Doubt(_VOLT_SCALES, rescaled, any(e.quantity is not Notation.DECIMAL for e in entries))
    codes = [entry.code for entry in table if entry.quantity is not Notation.VOLTS]
    if codes:
        # A code above 255 shows that "8-bit" is about something else. A register has 16 bits.
        yield _Doubt(_BITS if max(codes) < 256 else rf"(?![6780]|eight|16){_BITS}", rescaled)
    if len({entry.bank for entry in table}) < 2:
        yield _Doubt(_BANKS, "only a heading such as 'Bank 1', or a title, chooses a bank", False)


def _rival(entry: Entry, notation: Notation, scale: Scale) -> str | None:
    """What else the entry's cell would be in this notation, if that is in range."""
    if entry.notation or entry.quantity not in (None, notation.quantity):
        return None
    numbers = scale.in_range(entry.cell, notation)
    if not numbers or numbers == {0}:
        return None
    if notation.quantity is Notation.DECIMAL:
        return None if entry.code in numbers else str(min(numbers))
    is_same = scale.supplies and scale.agrees(entry.cell, notation, entry.code)
    return None if is_same else f"{min(numbers)} V"


def _raised(remark: Row, possible: Iterable[_Doubt]) -> Iterator[str]:
    text = _searchable(remark)
    for doubt in (doubt for doubt in possible if re.search(doubt.keyword, text)):
        if doubt.contradicts and _is_statement(text, doubt.keyword):
            problem = f"{quoted(remark.text)} may change what the values mean: {doubt.text}"
            raise remark.error(f"{problem}. If it does not, remove it")
        yield f"{remark.place}: {quoted(remark.text)} was not applied: {doubt.text}"
        return


def _is_statement(text: str, keyword: str) -> bool:
    """Whether the text, or a clause of several words in it, has only the keyword and fillers."""
    clauses = [clause for clause in re.split(r"[(),;]|\. ", text) if " " in clause.strip()]
    return any(
        re.search(keyword, part) and {*re.findall(r"\w+", re.sub(keyword, "", part))} <= _FILLERS
        for part in (text, *clauses)
    )


def _searchable(remark: Row) -> str:
    """In lower case, without the marks of a comment, and with a name's words apart."""
    # A unit belongs to a number in the cell before it, but not to the 7 of "Panel 7".
    cells = (c if is_number(c) else re.sub(r"(?<=\d)$", ",", c) for c in remark.filled)
    text = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z\d])", " ", " ".join(cells).removesuffix(","))
    return lowered(re.sub(r"^(?:/\*+|//+|[#;]+|--|% (?!of))|\*/$", "", text).strip())
