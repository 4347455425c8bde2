"""Reading a gamma table, from a file or from its bytes, through the stages in their order."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from gammabuf.spec.analog import Supplies
from gammabuf.spec.chips import CHIPS, Chip, get_chip
from gammabuf.spec.errors import InputError, quoted

from ..system.files import read_limited
from ..system.text import decode_text
from . import dumps, prose, workbook
from .cells import NotOfferedError, Sheet, split_text
from .channels import ChannelNames
from .columns import Notations
from .curve import check_curve
from .entries import BlockReader, Entry
from .layout import SheetLayout
from .sequences import Sequences
from .titles import heading_bank
from .values import Scale

_LOG = logging.getLogger("gammabuf")

MAX_TEXT_BYTES = 1 << 18
_MAX_DOUBTS = 10


@dataclass(frozen=True)
class Table:
    #: What errors call it.
    name: str
    chip: Chip
    #: The codes of each bank, in the chip's order. A table that names no bank has only ``None``.
    banks: Mapping[int | None, dict[str, int]]
    #: What the file has that was not applied, and may mean that the codes are wrong.
    doubts: tuple[str, ...] = ()

    def codes(self, bank: int | None = None) -> dict[str, int]:
        """``bank`` is needed if there are several. A table that names none suits any."""
        if bank is not None and bank in self.banks:
            return self.banks[bank]
        named = " and ".join(map(str, self.banks))
        if bank is None and len(self.banks) > 1:
            raise InputError(f"{self.name}: it holds banks {named}; choose one with --bank")
        if bank is not None and None not in self.banks:
            raise InputError(f"{self.name}: it has no bank {bank}, only {named}")
        if bank and not 0 <= bank < self.chip.banks:
            raise InputError(f"the {self.chip.title} has no bank {bank}")
        return next(iter(self.banks.values()))

    def chosen_bank(self, bank: int | None = None) -> int | None:
        """The bank that ``codes(bank)`` is for, if the table or the user names one."""
        return next(iter(self.banks)) if bank is None else bank

    def warnings(self, bank: int | None = None) -> list[str]:
        """The doubts, and what ``check_curve`` finds in that bank or in all."""
        found = [f"{self.name}: {doubt}" for doubt in self.doubts]
        for number in [bank] if bank in self.banks else self.banks:
            place = f"{self.name}, bank {number}" if len(self.banks) > 1 else self.name
            concerns = check_curve(self.banks[number], self.chip)
            found += [f"{place}: {concern.text}" for concern in concerns]
        return found


def read_table(
    path: str | PathLike[str],
    chip: Chip | str,
    supplies: Supplies | None = None,
    *,
    rename: Mapping[str, str] | None = None,
    column: str | None = None,
    sheet: str | None = None,
    bank: int | None = None,
    warn: Callable[[str], object] = _LOG.warning,
) -> dict[str, int]:
    """The code of each channel that the table names, in the chip's order.

    Volts need ``supplies``. The keywords are the commands' ``--map``, as in ``{"GMA": "OUT"}``,
    ``--column``, ``--sheet`` and ``--bank``. ``warn`` gets each warning that they would print. By
    default, the warnings go to the logger named "gammabuf".
    """
    table = load_table(path, chip, supplies, rename=rename, column=column, sheet=sheet)
    codes = table.codes(bank)
    for text in table.warnings(bank):
        warn(text)
    return codes


def load_table(
    path: str | PathLike[str], chip: Chip | str, supplies: Supplies | None = None, **options: Any
) -> Table:
    """As ``parse_table``, from a file."""
    data = read_limited(Path(path), workbook.MAX_BYTES, "a gamma table")
    return parse_table(data, chip, supplies, name=str(path), **options)


def parse_table(
    data: bytes,
    chip: Chip | str,
    supplies: Supplies | None = None,
    *,
    name: str = "the table",
    rename: Mapping[str, str] | None = None,
    column: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Every bank, from a file's bytes. The keywords are those of ``read_table``."""
    chip = get_chip(chip)
    layout, scale = SheetLayout(ChannelNames(chip, rename or {}), column), Scale(chip, supplies)
    doubts = layout.doubts
    try:
        sheets = _sheets(data, layout, sheet)
        doubts += [doubt for each in sheets for doubt in each.doubts]
        blocks = [block for each in sheets for block in layout.blocks(each)]
        remarks = [remark for each in sheets for remark in each.remarks] + layout.remarks
        if not blocks:
            raise InputError("no table was found: give it the header channel,code or channel,volts")
        is_list, mentioned = sheets[0].is_list, prose.mentioned_notations(remarks)
        wanted = None if is_list else column  # The list has been chosen by then.
        notations = [Notations(block, blocks, scale, mentioned) for block in blocks if block.rows]
        readers = [BlockReader(each, layout.channels, wanted) for each in notations]
        entries = _distinct((entry for reader in readers for entry in reader.entries()), chip)
        doubts += prose.heading_doubts(layout.headings, layout.remarks, entries)
        doubts += prose.doubts(remarks, entries, scale, in_pointer_order=is_list)
    except InputError as error:
        # Hidden cells may be why the rest makes no sense.
        raise type(error)(". Also, ".join([f"{name}: {error}", *doubts[:1]])) from None
    unread = dict.fromkeys(quoted(title) for reader in readers for title in reader.unread_titles())
    if unread and column is None:
        doubts.insert(0, f"these columns were not read: {', '.join(unread)}")
    doubts = list(dict.fromkeys(doubts))
    if len(doubts) > _MAX_DOUBTS:
        doubts[_MAX_DOUBTS:] = [f"and {len(doubts) - _MAX_DOUBTS} more doubts"]
    banks = {e.bank: {f.channel: f.code for f in entries if f.bank == e.bank} for e in entries}
    return Table(name, chip, banks, tuple(doubts))


def _sheets(data: bytes, layout: SheetLayout, wanted: str | None) -> list[Sheet]:
    """Any kind of file as rows of cells."""
    if data.startswith(workbook.SIGNATURE):
        sheets = workbook.read_sheets(data, wanted)
        if tables := [sheet for sheet in sheets if layout.has_table(sheet)]:
            if tables[1:] and any(heading_bank(t.name, may_be_named=True) is None for t in tables):
                names = " and ".join(quoted(sheet.name) for sheet in tables[:8])
                raise InputError(f"sheets {names} each hold a table; choose one with --sheet")
            return tables
        sheet = next(iter(sheets), Sheet([]))
        text = "\n".join(row.text for row in sheet.rows)
        return [Sequences(text, layout.channels).sheet(layout.wanted, sheet) or sheet]
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"too large: a gamma table has at most {MAX_TEXT_BYTES} bytes of text")
    if wanted is not None:
        raise NotOfferedError(f"there is no sheet {quoted(wanted)}: this is not a workbook")
    text = dumps.as_table(decode_text(data, "a gamma table"), layout.channels.chip)
    sequences = Sequences(text, layout.channels)
    # A file with a header is a table of rows, whatever lists its notes hold.
    lines = (re.split("[,;\t|]", line)[:50] for line in sequences.code.split("\n")[:50])
    lists = None if any(map(layout.is_header, lines)) else sequences.sheet(layout.wanted, Sheet([]))
    return [lists or split_text(text, layout.is_header, layout.is_entry)]


def _distinct(entries: Iterable[Entry], chip: Chip) -> list[Entry]:
    """In the chip's order. A channel comes once in a bank, and all rows have a bank or none has."""
    most_banks = max(each.banks for each in (chip, *CHIPS.values()))
    found: dict[tuple[int | None, str], Entry] = {}
    for entry in entries:
        first = found.setdefault((entry.bank, entry.channel), entry)
        if (entry.bank or 0) >= most_banks:
            problem = f"there is no bank {entry.bank}: banks count from 0 to {most_banks - 1}"
        elif first is not entry:
            advice = "remove one, or put 'Bank 0' and 'Bank 1' above two curves"
            problem = f"{entry.channel} is repeated: {first.place} has it already; {advice}"
        elif len({bank is None for bank, _ in found}) > 1:
            problem = "of this row and those before it, only some have a bank; give each row one"
        else:
            continue
        raise InputError(f"{entry.place}: {problem}")
    if not found:
        raise InputError("there are no channels below the header")
    return sorted(found.values(), key=lambda e: (e.bank or 0, chip.channel_names.index(e.channel)))
