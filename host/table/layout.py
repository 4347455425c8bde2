"""Where the tables are in a sheet: down or across, stacked or side by side, with a header or not.

Each comes out as a ``Block``, with a channel in each row. All other rows are remarks.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import NamedTuple

from gammabuf.spec.errors import InputError, quoted

from .cells import FAILED_FORMULA, MAX_COLUMNS, Row, Sheet, comment, is_blank
from .channels import LEFT_OUT, ChannelNames
from .headers import continues_header, with_row_above, with_row_below
from .titles import BANK, NEWER, ROW_NAMES, Column, Role, heading_bank, read_title, words_of
from .values import is_number, may_be_value, unit_of

MAX_HEADERS = 256

_FOOTNOTE = re.compile(r"(?:not in the table|notes?|source)\b|[*†]", re.IGNORECASE)

#: The titles of a table's columns, and its rows.
_Section = tuple[list[str], list[Row]]


class Block(NamedTuple):
    columns: list[Column]
    #: Those of the columns that say which channel a row is for, names before pointers.
    names: list[Column]
    rows: list[Row]
    #: What splits its cells. A comma may also split a number, and spaces hide an empty cell.
    separator: str
    #: Its own part of each row. Blocks that stand side by side share their rows.
    span: range

    def having(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles]


class SheetLayout:
    """``wanted`` is the title that the user chose, which then holds values whatever it says."""

    def __init__(self, channels: ChannelNames, wanted: str | None) -> None:
        self.channels, self.wanted = channels, wanted
        self.remarks: list[Row] = []
        self.headings: list[Row] = []
        self.doubts: list[str] = []

    def is_header(self, cells: Sequence[str]) -> bool:
        titles = cells if ROW_NAMES & {*words_of(" ".join(cells))} else ()
        roles = {self._column(title).role for title in titles}
        has_both = Role.VALUE in roles and bool(roles & {Role.CHANNEL, Role.POINTER})
        return has_both and not any(map(self.channels.is_output, cells))

    def is_entry(self, cells: Sequence[str]) -> bool:
        """Whether a line that is split so has a channel, or only numbers."""
        filled = list(filter(None, cells))
        numbers = filled[1:] if filled and ROW_NAMES & {*words_of(filled[0])} else filled
        return any(map(self.channels.resembles, cells)) or set(map(is_number, numbers)) == {True}

    def has_table(self, sheet: Sheet) -> bool:
        """Whether it has numbers for channels, unlike a sheet of notes or of measurements."""
        has_numbers = any(is_number(cell) for row in sheet.rows for cell in row.filled)
        return has_numbers and any(map(self._shows_channels, sheet.rows))

    def blocks(self, sheet: Sheet) -> list[Block]:
        """Empty if the sheet has nothing like a table."""
        rows, blocks = list(self._under_headings(sheet)), list[Block]()
        down = list(self._down(rows, sheet.separator))
        for titles, body in down or list(self._across(rows)) or self._bare(rows, sheet.separator):
            blocks += self._side_by_side(titles, body, sheet.separator if down else "")
            if len(blocks) > MAX_HEADERS:
                raise InputError(f"too many headers: a file has at most {MAX_HEADERS}")
        # Where rows are named by numbers, or a table runs across, any two numbers may be an entry.
        in_pairs = not all(block.having(Role.CHANNEL) for block in blocks)
        for row in (row for row in self.remarks if not row.is_off):
            names = sum(map(self.channels.is_channel, row.filled))
            in_pairs |= names > 1
            is_pair = any(is_number(a) and may_be_value(b) for a, b in pairwise(row.filled))
            is_entry = any(map(may_be_value, row.filled)) if names else in_pairs and is_pair
            if is_entry or self.channels.holds_entry(",".join(row.filled)):
                advice = "move it under a header, or start the row with #"
                raise row.error(f"{quoted(row.text)} is outside the table; {advice}")
        return blocks

    def _column(self, title: str) -> Column:
        column = read_title(title)
        if self.wanted and words_of(title) == words_of(self.wanted) and not column.names_rows:
            return column._replace(role=Role.VALUE, is_auxiliary=False)
        return column

    def _shows_channels(self, row: Row) -> bool:
        """Whether it names a channel, or is a header with a title that can only mean channels."""
        titles = row.filled if self.is_header(row.cells) or self._runs_across(row) else ()
        has_title = any(each.names_rows and not each.rank for each in map(read_title, titles))
        return has_title or any(map(self.channels.resembles, row.filled))

    def _under_headings(self, sheet: Sheet) -> Iterator[Row]:
        """The rows other than headings, each with the bank of the heading or the sheet's name."""
        names = [comment("the sheet's name", sheet.name)] if sheet.name else []
        bank, rows = None, [*names, *sheet.rows]
        for n, row in enumerate(rows):
            is_text = (row.is_comment or len(row.filled) == 1) and not self.is_header(row.cells)
            named = heading_bank(row.text, may_be_named=is_text and row is not rows[-1])
            if named is not None:
                bank = named
                self.headings.append(row)
                # It may have been switched off along with its rows.
                off = list(takewhile(lambda each: each.is_off, rows[n : n + 3]))[1:]
                if row not in names and any(is_number(c) for each in off for c in each.cells):
                    self.doubts.append(f"{row.place}: {quoted(row.text)} counts, despite its #")
            else:
                yield replace(row, bank=bank)

    def _down(self, rows: list[Row], separator: str) -> Iterator[_Section]:
        """A section for each header. The rows just above and below it may add to its titles."""
        headers = [n for n, row in enumerate(rows) if self.is_header(row.cells)]
        # Some programs put a # before the header.
        headers = [n for n in headers if not rows[n].is_comment] or headers[-1:]
        while len(headers) > 1 and self._is_preamble(rows[headers[0] : headers[1]]):
            del headers[0]
        titles = {n: list(rows[n].cells) for n in headers}
        for n in (n for n in headers if n and n - 1 not in titles):
            if not (rows[n - 1].is_comment or any(map(is_number, rows[n - 1].cells))):
                titles[n], rows[n - 1] = with_row_above(titles[n], rows[n - 1], separator)
        self.remarks += rows[: min(headers, default=0)]
        for start, end in pairwise([*headers, len(rows)]):
            body = rows[start + 1 : end]
            if body and continues_header(rows[start], body[0]):
                titles[start] = with_row_below(titles[start], body.pop(0))
            yield titles[start], body

    def _is_preamble(self, section: Sequence[Row]) -> bool:
        """A list such as "Parameter, Value" of other things than channels."""
        has_quantity = any(read_title(cell).quantity for cell in section[0].cells)
        return not has_quantity and not any(map(self._shows_channels, section))

    def _runs_across(self, row: Row) -> bool:
        """Whether it is the header of a table with a channel in each column."""
        first, *others = row.filled
        if read_title(first).names_rows:
            others = [c for c in others if read_title(c).role not in (Role.UNIT, Role.NOTE)]
            return bool(others) and all(is_number(c) or self.channels.resembles(c) for c in others)
        has_names = sum(map(self.channels.resembles, row.filled)) >= min(2, len(row.filled))
        return has_names and not row.is_comment and not any(map(is_number, row.filled))

    def _across(self, rows: list[Row]) -> Iterator[_Section]:
        """Each row becomes a column. Its cells that are under no channel make up its title."""
        headers = [n for n, row in enumerate(rows) if self._runs_across(row)]
        # A lone name above "OUT2,932" is a row that lacks its value.
        entries = [row for row in rows[: min(headers, default=0) + 2] if self._is_bare_entry(row)]
        if not headers or any(map(self._has_channel, entries)):
            return
        # A row of pointers under a row of names belongs to the same table.
        corners = {n: read_title(rows[n].filled[0]) for n in headers}
        headers = [n for n, c in corners.items() if not c.names_rows or c == corners[headers[0]]]
        self.remarks += [row for n, row in enumerate(rows) if n < headers[0] or row.is_off]
        for start, end in pairwise([*headers, len(rows)]):
            header, body = rows[start], [row for row in rows[start + 1 : end] if not row.is_off]
            if len(body) >= MAX_COLUMNS:
                raise header.error(f"too long: a table across has at most {MAX_COLUMNS} rows")
            cells = enumerate(header.cells)
            places = [n for n, cell in cells if self.channels.resembles(cell) or is_number(cell)]
            corner = corners[start].title if corners[start].names_rows else "channel"
            labelled = [(row.bank, self._row_label(header, row, places)) for row in body]
            turned = [Row(f"column {n + 1}", tuple(r[n] for r in (header, *body))) for n in places]
            yield [corner, *_as_titles(labelled)], turned

    def _row_label(self, header: Row, row: Row, places: list[int]) -> Column:
        words = []
        for n in (n for n, cell in enumerate(row.cells) if cell and n not in places):
            above, cell = read_title(header[n]), row[n]
            if above.role is Role.NOTE and not (unit_of(cell) or BANK.fullmatch(cell.lower())):
                self.remarks.append(comment(row.place, cell))
            elif n > places[0] and above.role not in (Role.UNIT, Role.NOTE) and not unit_of(cell):
                raise row.error(f"{quoted(cell)} has no channel above it")
            else:
                words.append(f"{header[n]} {cell}" if above.role is Role.BANK else cell)
        default = "unit" if all(unit_of(row[n]) for n in places) else "value"
        return self._column(" ".join(words) or default)

    def _has_channel(self, row: Row) -> bool:
        return not row.is_off and self.channels.resembles(row.filled[0])

    def _is_bare_entry(self, row: Row) -> bool:
        name, value, *_ = *row.filled, "", ""
        is_name = self.channels.resembles(name) or (is_number(name) and len(row.filled) == 2)
        return is_name and is_number(value) and not row.is_off

    def _bare(self, rows: list[Row], separator: str) -> list[_Section]:
        """With no header, the first entry shows the columns. Titles just above it may help."""
        start = next((n for n, row in enumerate(rows) if self._is_bare_entry(row)), None)
        if start is None:
            return []
        titles = [""] * len(rows[start].cells)
        for n, cell in enumerate(rows[start].cells):
            if cell and (not any(titles) or self.channels.resembles(cell)):
                titles[n] = "channel"
            elif titles[n - 1] == "channel" and is_number(cell):
                titles[n] = "value"
            elif titles[n - 1] == "value" and unit_of(cell):
                titles[n] = "unit"
        while start and self._has_channel(rows[start - 1]) and len(rows[start - 1].filled) <= 2:
            start -= 1  # An entry with a bad value is no header.
        above = rows[:start]
        header = next((row for row in reversed(above) if not row.is_comment), None)
        if header and any(header.cells[1:]) and separator != " ":
            names = {n for n, title in enumerate(titles) if title == "channel"}
            values = {n for n, c in enumerate(header.cells) if self._column(c).role is Role.VALUE}
            if not values or values & names:
                problem = f"no title in {quoted(header.text)} says code or volts"
                raise header.error(f"{problem}; change one, or choose it with --column")
            names -= {n for n in names if read_title(header[n]).names_rows}
            width = max(len(titles), len(header.cells))
            titles = ["channel" if n in names else header[n] for n in range(width)]
            above.remove(header)
        elif header and header.filled[1:] and read_title(header[0]).names_rows:
            # With only spaces between them, the words may also be the table's name.
            self.doubts.append(f"{header.place}: {quoted(header.text)} does not say code or volts")
        self.remarks += above
        return [(titles, rows[start:])]

    def _side_by_side(self, texts: list[str], body: list[Row], separator: str) -> Iterator[Block]:
        """Tables that stand side by side each repeat the title of the channels."""
        columns = [self._column(text)._replace(place=n) for n, text in enumerate(texts)]
        rows, roles = self._data_rows(columns, body), [column.role for column in columns]
        names = [each for each in columns if each.names_rows]
        subject = _subject(_best(names)[0])
        first, *others = (each.place for each in names if _subject(each) == subject)
        # The columns before the first table's channels may stand before each table's.
        lead = [role for role in roles[:first] if role is not Role.UNTITLED]
        starts = [n - len(lead) if roles[n - len(lead) : n] == lead else n for n in others]
        starts = [n for n in starts if Role.VALUE in roles[n:]]
        if starts and separator == ",":
            separator = ""  # A cell too many is the next table's, not a number's second half.
        # A single column of banks, or of units, serves them all.
        shared = [role for role in (Role.BANK, Role.UNIT) if roles.count(role) == 1]
        for start, end in pairwise([0, *starts, MAX_COLUMNS]):
            own = [each for each in columns if start <= each.place < end or each.role in shared]
            filled = [row for row in rows if any(row.cells[start:end])]
            yield self._block(own, filled, separator, range(start, end))

    def _data_rows(self, columns: list[Column], body: list[Row]) -> list[Row]:
        """Without comments, footnotes, and rows that have neither a channel nor a value."""
        values = [c.place for c in columns if c.role is Role.VALUE and not c.is_auxiliary]
        newer = [column.place for column in columns if column.labels & NEWER]
        names, rows = [column.place for column in columns if column.names_rows], []
        for row in body:
            cells = [row[n] for n in values + names]
            has_value = any(may_be_value(row[n]) for n in values)
            needed = [row[n] for n in names + newer] if has_value else cells
            if _FOOTNOTE.match(row.text) and not has_value:
                self.remarks.append(comment(row.place, row.text))
            elif failed := next(filter(FAILED_FORMULA.fullmatch, needed), None):
                raise row.error(f"{quoted(failed)} is a formula with no result; recalculate it")
            elif row.is_comment or all(map(is_blank, cells)):
                self.remarks.append(row)
            else:
                rows.append(row)
        # Text after the last row is a remark, or the next table's title.
        while rows and not any(map(self._is_data, rows[-1].filled)):
            self.remarks.append(rows.pop())
        return rows

    def _is_data(self, cell: str) -> bool:
        is_name = self.channels.resembles(cell) or re.match(r"(?i)(?:out|vcom)\d+\W+\d", cell)
        return bool(is_name or self.channels.find(cell) or may_be_value(cell))

    def _block(self, columns: list[Column], rows: list[Row], separator: str, span: range) -> Block:
        """With its best columns of names, and without the rows that # or ``--map`` leaves out."""
        titled = [each for each in columns if each.role is Role.CHANNEL]
        named = [each for each in titled if any(self.channels.find(r[each.place]) for r in rows)]
        pointers = [each for each in columns if each.role is Role.POINTER]
        # A pointer must agree with a name, unless a title such as "address" may mean another thing.
        names = _best(named) + [c for c in _best((named or titled) + pointers) if c not in named]
        kept = []
        for row in rows:
            name = next(filter(None, (row[each.place] for each in names)), "")
            if name.startswith("#"):
                self.remarks.append(comment(row.place, row.text))
            elif row.is_off and span.start:
                raise row.error("the # may be meant for the whole row; put one before each channel")
            elif self.channels.find(name) != LEFT_OUT:
                kept.append(row)
        columns = [column.filled_from(kept) for column in columns]
        for column in (each for each in columns if each.labels and not each.cells):
            self.remarks.append(comment("the header", column.title))  # It titles nothing.
        return Block(columns, [c.filled_from(kept) for c in names], kept, separator, span)


def _as_titles(labelled: list[tuple[int | None, Column]]) -> Iterator[str]:
    """For the rows of a table across. Any label may be the curve's, unless another surely is."""
    sure = {bank for bank, each in labelled if each.role is Role.VALUE and not each.is_auxiliary}
    for bank, label in labelled:
        heading = f" bank {bank}" if bank is not None and label.bank is None else ""
        if label.role is Role.EXTRA and bank not in sure:
            yield f"value {label.title}{heading}"
        else:
            yield label.title + heading if label.role is Role.VALUE else label.title


def _best(columns: list[Column]) -> list[Column]:
    best = min((column.rank for column in columns), default=0)
    return [column for column in columns if column.rank == best]


def _subject(column: Column) -> tuple[str, ...]:
    return words_of(BANK.sub("", column.title.lower()))
