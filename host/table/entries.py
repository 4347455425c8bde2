"""A block's rows as banks, channels and codes. Each other cell is checked, or kept as a note."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from gammabuf.spec.errors import InputError, quoted

from .cells import Row, is_blank
from .channels import ChannelNames
from .columns import Notations, choose
from .titles import AUXILIARY, BANK, LIMITS, NEWER, TYPICAL, Column, Role, bank_number, words_of
from .values import Notation, is_number, may_be_value, readings, unit_of

# The two halves of a number, if its comma was not quoted. In a code it marks thousands.
_SPLIT_CODE = re.compile(r"1,0\d\d|\d+,00")
_SPLIT_NUMBER = re.compile(r"[+-]?\d+,\d+(?:e[+-]?\d+)? ?(?:mv|v|volts?)?", re.IGNORECASE)


class Entry(NamedTuple):
    place: str
    bank: int | None
    channel: str
    code: int
    #: The value as it is written, and the quantity and notation that the table states for it.
    cell: str
    quantity: Notation | None
    notation: Notation | None
    #: The row's free text.
    notes: list[str]


class BlockReader:
    def __init__(self, notations: Notations, channels: ChannelNames, wanted: str | None) -> None:
        self.notations, self.channels = notations, channels
        self.block, self.scale = notations.block, notations.scale
        self.sources, self.checks = choose(self.block, wanted)

    def entries(self) -> Iterator[Entry]:
        for row in self.block.rows:
            try:
                if not all(is_blank(row[each.place]) for each in self.block.names + self.sources):
                    yield from self._entries(self._rejoined(row))
            except InputError as error:
                raise row.error(error) from None

    def unread_titles(self) -> Iterator[str]:
        """Those that mean nothing here, over numbers or over what may switch rows on and off."""
        for column in self.block.having(Role.VALUE, Role.EXTRA):
            is_unknown = column not in self.sources + self.checks
            states = {row[column.place].lower() for row in self.block.rows}
            may_matter = any(map(is_number, states)) or len(states) == 2 < len(self.block.rows)
            if is_unknown and may_matter and not column.labels & AUXILIARY:
                yield column.title

    def _entries(self, row: Row) -> Iterator[Entry]:
        """For each bank, the first source that the row fills gives the code."""
        last = self.block.having(Role.VALUE, Role.UNIT, Role.BANK)[-1]
        if self.block.separator == " " and len(self.block.columns) > 2 and not row[last.place]:
            raise InputError(f"{quoted(row.text)} has too few cells; put - in the empty ones")
        channel, notes = self._channel(row), self._notes(row)
        filled = {c.bank: c for c in reversed(self.sources) if not is_blank(row[c.place])}
        if not filled:
            raise InputError(f"{quoted(channel)} has no value")
        for column in filled.values():
            cell, stated = row[column.place], self.notations.stated(row, column)
            code = self.scale.code(cell, self.notations.of_value(row, column))
            if problem := next(self._disagreements(row, column, code), None):
                raise InputError(f"{problem}; correct the row, or choose a column with --column")
            bank = self._bank(row, column, notes)
            yield Entry(row.place, bank, channel, code, cell, column.quantity, stated, notes)

    def _rejoined(self, row: Row) -> Row:
        """Put back together the numbers that an unquoted comma split, as in ``OUT1,14,73``."""
        block, cells, width = self.block, list(row.cells), len(self.block.columns)
        numeric = block.having(Role.VALUE, Role.EXTRA)
        numeric += [column for column in block.columns[-1:] if column.role is Role.NOTE]
        for column in numeric if block.separator == "," else ():
            n, is_code = column.place, column.quantity is Notation.DECIMAL
            pair, after = ",".join(cells[n : n + 2]), block.columns[min(n + 1, width - 1)]
            if not (_SPLIT_CODE if is_code else _SPLIT_NUMBER).fullmatch(pair):
                continue
            if len(cells) > width:
                cells[n : n + 2] = [pair]
                # With the last comma to spare, 14,14,7 may also be 14 and 14.7.
                is_last = len(cells) == width > n + 1 and cells[n + 1].isdigit()
                is_doubtful = is_last and not after.names_rows and after.allows(Notation.VOLTS)
            else:
                is_doubtful = self._may_lack_digits(row, column, after)
            if is_doubtful:
                either = f"{quoted(pair.partition(',')[0])} or {quoted(pair)}"
                raise InputError(f"the value may be {either}; write it with a decimal point")
        return replace(row, cells=tuple(cells))

    def _may_lack_digits(self, row: Row, column: Column, after: Column) -> bool:
        """Under ``channel,volts,note``, the 73 of ``OUT1,14,73`` may be a note or a fraction."""
        is_free = after.role in (Role.NOTE, Role.EXTRA) or after.is_auxiliary
        is_last = self.sources == [column] and all(c.place < column.place for c in self.block.names)
        if not (is_free and is_last) or after.labels & LIMITS or "." in "".join(column.cells):
            return False
        cell, in_range = row[column.place], self.scale.in_range
        for each in self.notations.of_value(row, column):
            pairs = product(in_range(cell, each), in_range(f"{cell},{row[column.place + 1]}", each))
            # A fraction of a millivolt is too little to matter.
            if any(1000 * abs(whole - joined) >= 1 for whole, joined in pairs):
                return True
        return False

    def _channel(self, row: Row) -> str:
        """All the cells that name it must agree. A panel's name is passed over."""
        channels, found = self.channels, set[str]()
        cells = {each: row[each.place] for each in self.block.names if row[each.place]}
        for column, cell in cells.items():
            if column.role is Role.POINTER and not channels.resembles(cell):
                if not found & channels.at_pointer(cell, Notation):
                    if not (names := channels.at_pointer(cell, self.notations.of_pointers(column))):
                        raise InputError(f"this chip has no channel at register {quoted(cell)}")
                    found |= names
            elif name := channels.find(cell):
                found.add(name)
            elif channels.is_output(cell):
                raise channels.unknown(cell)
        if len(found) > 1:
            advice = "correct the row, or add (hex) or (dec) to a register's title"
            raise InputError(f"the channel may be {' or '.join(sorted(found))}; {advice}")
        if found:
            return found.pop()
        if cells and (row.filled[1:] or re.search(r"\d|com", row.text.lower())):
            raise channels.unknown(next(iter(cells.values())))
        raise InputError(f"{quoted(row.text)} has no channel; if it is a remark, start it with #")

    def _bank(self, row: Row, source: Column, notes: list[str]) -> int | None:
        """From the row's cells or the titles, and only otherwise from the heading above it."""
        matches = [BANK.fullmatch(note.lower().removesuffix(" only")) for note in notes]
        for column in self.block.having(Role.BANK):
            cell = row[column.place].lower().removesuffix(".0")
            subject = "bksel" if "bksel" in column.title.lower() else "bank"
            matches.append(BANK.fullmatch(cell) or BANK.fullmatch(f"{subject} {cell}"))
            # One word such as "both" or "A" in every row says nothing, and merges nothing.
            varies = any(each[column.place] != row[column.place] for each in self.block.rows)
            if not matches[-1] and (varies or re.search(r"\d|^(?:l|h|low|high)$", cell)):
                raise InputError(f"the bank must be a number, 0 or 1, not {quoted(cell)}")
        banks = {column.bank for column in (source, *self.block.names)} - {None}
        banks |= {bank_number(match[1]) for match in matches if match}
        if len(banks) > 1:
            raise InputError(f"{quoted(row.text)} is given to more than one bank")
        return next(iter(banks), row.bank)

    def _disagreements(self, row: Row, source: Column, code: int) -> Iterator[str]:
        """The row's other values must agree, and a typical value must be within its limits."""
        supplies, own = self.scale.supplies, row[source.place]
        for column in (c for c in self.block.columns if c != source and c.bank == source.bank):
            cell = row[column.place]
            if column.labels & LIMITS and column.notation == source.notation:
                sign = 1 if column.labels & {"max", "maximum"} else -1
                pairs = product(readings(own, Notation.VOLTS), readings(cell, Notation.VOLTS))
                is_beyond = {(value - limit) * sign > 0 for value, limit in pairs} == {True}
                if TYPICAL & set(words_of(source.title)) and (is_beyond or unit_of(cell)):
                    yield f"{quoted(own)} is not within {quoted(column.title)}"
            elif column not in self.sources + self.checks:
                continue
            elif column.quantity is Notation.VOLTS and supplies is None:
                if column.labels & NEWER and is_number(cell):
                    self.scale.needed_supplies(cell)
            elif may_be_value(cell) or (column.quantity and re.search(r"\d", cell)):
                notations = set(Notation) if supplies else {Notation.DECIMAL, Notation.VOLTS}
                if column.quantity or column in self.sources:
                    notations = self.notations.of_value(row, column)
                if not any(self.scale.agrees(cell, each, code) for each in notations):
                    volts = f" ({supplies.volts(code):.3f} V)" if supplies else ""
                    yield f"{quoted(cell)} does not agree with code {code}{volts}"

    def _notes(self, row: Row) -> list[str]:
        """The cells of free text, which must not hold part of a table."""
        block, channels, notes = self.block, self.channels, []
        firsts = {each.bank: each.place for each in reversed(self.sources)}.values()
        titled = {each.place: each.role for each in block.columns if each.title}
        free = [
            n
            for n in block.span[: len(row.cells)]
            if titled.get(n) in (None, Role.NOTE, Role.EXTRA)
        ]
        for place in (n for n in free if not is_blank(row[n])):
            cell, before = row[place], row[place - 1] if place - 1 in free else ""
            if channels.is_channel(before) and may_be_value(cell):
                pair = f"{quoted(before)} and {quoted(cell)}"
                raise InputError(f"{pair} look like a second table; repeat the header above them")
            has_caption = before and not (is_number(before) or channels.resembles(before))
            is_value = (is_number(cell) and not has_caption) or channels.holds_entry(cell)
            if is_value and place not in titled and any(c.place < place for c in block.names):
                raise InputError(f"{quoted(cell)} is in a column with no title; title it 'note'")
            # A unit may be another number's, and under a title an H is a level rather than hex.
            is_others = is_number(row[place - 1]) and place - 1 not in firsts
            if not (unit_of(cell) and is_others) and not (cell == "H" and place in titled):
                notes.append(cell)
        return notes
