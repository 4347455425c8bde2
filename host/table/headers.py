"""Headers of two rows: the row above the titles, or the one below, may add to them."""

from dataclasses import replace
from itertools import zip_longest

from .cells import Row, is_blank
from .titles import RESCALING, Role, heading_bank, read_title, words_of
from .values import is_number, unit_of


def continues_header(header: Row, row: Row) -> bool:
    """Whether ``row`` has units, or titles such as Min, Typ and Max, and no channel."""
    cells = ((header[n], cell) for n, cell in enumerate(row.cells) if not is_blank(cell))
    pairs = [(read_title(upper), read_title(lower)) for upper, lower in cells]
    has_name = any(a.names_rows and not (b.names_rows or b.role is Role.UNIT) for a, b in pairs)
    is_text = not (has_name or row.is_comment or any(map(is_number, row.filled)))
    return is_text and any(upper.role is Role.VALUE for upper, _ in pairs)


def with_row_below(titles: list[str], below: Row) -> list[str]:
    merged, upper = [], ""
    for title, cell in zip_longest(titles, below.cells, fillvalue=""):
        upper = title or upper  # A merged cell has its text on the left.
        both = f"{upper} {cell}".strip()
        # "register" takes a base, but not the word "unit" at the head of a row of units.
        loses_role = read_title(upper).names_rows and not read_title(both).names_rows
        merged.append(title if is_blank(cell) or loses_role else both)
    return merged


def with_row_above(titles: list[str], above: Row, separator: str) -> tuple[list[str], Row]:
    """The titles with the banks, units and scales that stand above them, and that row's rest."""
    banks = [cell for cell in above.filled if heading_bank(cell, may_be_named=True) is not None]
    # Beside other text, one bank or a unit may be part of a sentence. A short label is not one.
    has_units = not above[0] or unit_of(above[0]) or read_title(above[0]).role is Role.UNIT
    if separator != " " and not above.is_off and above[0].count(" ") < 2:
        has_units = has_units or all(unit_of(c) and len(c) > 1 for c in above.filled[1:])
    merged, used, bank = titles.copy(), set(), ""
    for n, title in enumerate(titles):
        if cell := above[n]:
            bank = cell if len(banks) > 1 and cell in banks else ""
        is_scale = len(words_of(cell)) <= 2 and RESCALING & set(words_of(cell))
        added = cell if has_units and (unit_of(cell) or is_scale) else bank
        if added and read_title(title).role is Role.VALUE:
            merged[n] = f"{title} {added}"
            used.add(added)
    return merged, replace(above, cells=tuple("" if c in used else c for c in above.cells))
