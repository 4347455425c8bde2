"""The sheets of an ``.xlsx`` or ``.ods`` file, as their user sees them.

The XML is read directly, since much of a cell's meaning is not in its value: the unit in its
number format, whether it is hidden or merged, and whether its formula has a result.
"""

import re
from itertools import product, starmap
from xml.etree.ElementTree import Element

from gammabuf.spec.errors import InputError, quoted

from .archive import DAMAGED, LIMITS, WorkbookArchive
from .cells import FAILED_FORMULA, MAX_ROWS, NotOfferedError, Sheet, comment, make_row
from .values import may_be_value

SIGNATURE = b"PK\x03\x04"
MAX_BYTES = LIMITS["bytes"]

_BUILT_IN_FORMATS = {"9": "0%", "10": "0%"} | {str(n): "yy" for n in (*range(14, 23), 45, 46, 47)}
_UNIT = re.compile(r"%|0x|[mkuµμ]v|(?<![a-z])[vh](?![a-z])")
_NO_RESULT = "#UNCALCULATED!"
_STRUCK_OUT = "has a cell that is struck out, but was read; delete it or hide it"


def read_sheets(data: bytes, wanted: str | None) -> list[Sheet]:
    """The visible sheets, or the one that is ``wanted``."""
    book = _Book(data)
    sheets = book.find("workbook.xml", "sheets/*")
    sheets += book.find("content.xml", "body/spreadsheet/table")
    book.use("sheets", len(sheets))
    if not sheets:
        raise InputError(DAMAGED)
    if wanted is None:
        return [book.read(sheet) for sheet in sheets if not book.is_hidden(sheet)]
    for sheet in sheets:
        if sheet.get("name", "").casefold() == wanted.casefold():
            return [book.read(sheet)]
    offered = ", ".join(quoted(sheet.get("name", "")) for sheet in sheets[:20])
    raise NotOfferedError(f"there is no sheet {quoted(wanted)}; choose from {offered}")


class _Book(WorkbookArchive):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.texts = dict(enumerate(map(_text, self.find("sharedstrings.xml", "si"))))
        custom = self.find("styles.xml", "numFmts/*")
        codes = _BUILT_IN_FORMATS | {e.get("numFmtId", ""): e.get("formatCode", "") for e in custom}
        styles = list(enumerate(self.find("styles.xml", "cellXfs/*")))
        self.formats = {n: codes.get(style.get("numFmtId", ""), "") for n, style in styles}
        # Libraries that cannot calculate save 0, and ask for it to be done on loading.
        settings = self.find("workbook.xml", "calcPr")
        self.is_stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)
        styled = self.find("content.xml", "automatic-styles/*")
        self.hiding_styles = {style.get("name") for style in styled if any(map(_hides, style))}
        struck = {str(n): _strikes(e) for n, e in enumerate(self.find("styles.xml", "fonts/*"))}
        self.struck_styles = {str(n) for n, style in styles if struck.get(style.get("fontId", ""))}
        self.struck_styles |= {style.get("name", "") for style in styled if _strikes(style)}
        self.sheet_parts = self.links("workbook.xml")

    def is_hidden(self, element: Element) -> bool:
        return _hides(element) or element.get("style-name", "") in self.hiding_styles

    def read(self, sheet: Element) -> Sheet:
        name, part = sheet.get("name", ""), self.sheet_parts.get(sheet.get("id"), "")
        # An .xlsx sheet has a part of its own. Parts are taken away, so that none is read twice.
        xml = sheet if sheet.tag == "table" else self.parts.pop(part, None)
        if xml is None:
            raise InputError(DAMAGED)
        cells: dict[tuple[int, int], str] = {}
        merged: list[tuple[range, range]] = []
        hidden_rows: list[range] = []
        hidden_columns: list[range] = []
        doubts: list[str] = []
        rows = columns = declared = range(1, 1)
        for element in xml.iter():
            if element.tag in ("col", "table-column"):
                declared = _span(element, "min", declared, "number-columns-repeated")
                declared = range(declared.start, _count(element, "max", declared.stop - 1) + 1)
                if self.is_hidden(element):
                    hidden_columns.append(declared)
            elif element.tag in ("row", "table-row"):
                rows, columns = _span(element, "r", rows, "number-rows-repeated"), range(1, 1)
                if self.is_hidden(element):
                    hidden_rows.append(rows)
            elif element.tag == "mergeCell":
                merged.append(_area(element.get("ref", "")))
            elif element.tag in ("c", "table-cell", "covered-table-cell"):
                columns = _span(element, "", columns, "number-columns-repeated")
                if "r" in element.attrib:
                    rows, columns = _area(element.attrib["r"])
                if text := self._xlsx_cell(element) if element.tag == "c" else _ods_cell(element):
                    self.use("filled cells", len(rows) * len(columns))
                    self.use("characters in its cells", len(rows) * len(columns) * len(text))
                    cells |= dict.fromkeys(product(rows, columns), text)
                    if element.get("s", element.get("style-name")) in self.struck_styles:
                        doubts.append(f"row {rows.start} of sheet {quoted(name)} {_STRUCK_OUT}")
                    down = _span(element, "", range(rows.start), "number-rows-spanned")
                    across = _span(element, "", range(columns.start), "number-columns-spanned")
                    if len(down) * len(across) > 1:
                        merged.append((down, across))
        ys, xs = {y for y, _ in cells}, {x for _, x in cells}
        self.use("cells from A1 to the last filled ones", max(ys, default=0) * max(xs, default=0))
        if len(ys) > MAX_ROWS:
            raise InputError(f"too long: sheet {quoted(name)} has more than {MAX_ROWS} rows")
        # A merged value stands in each of its cells, and a text beside values in each of its rows.
        valued = {y for (y, _), text in cells.items() if may_be_value(text)}
        for down, across in merged:
            if down.start in valued and (text := cells.get((down.start, across.start), "")):
                wide = self._among(xs, [across if may_be_value(text) else across[:1]])
                cells |= dict.fromkeys(product(self._among(ys, [down]), wide), text)
                self.use("merged or hidden cells", len(wide) * min(len(down), len(ys)))
        no_ys, no_xs = self._among(ys, hidden_rows), self._among(xs, hidden_columns)
        places = [x for x in range(1, max(xs, default=0) + 1) if x not in no_xs]
        shown = ((y, [cells.get((y, x), "") for x in places]) for y in sorted(ys - no_ys))
        hidden = [f"row {y}" for y in sorted(no_ys)] + [f"column {x}" for x in sorted(no_xs)]
        notes = list(xml.iter("annotation"))
        for linked in sorted(set(self.links(part).values())):
            if self.find(linked, "commentList"):
                notes += self.parts.pop(linked).iter("comment")
        visible = [row for row in starmap(make_row, shown) if row.filled]
        remarks = [comment("a comment", " ".join(note.itertext())) for note in notes]
        doubt = f"the hidden cells of sheet {quoted(name)} were not read: {', '.join(hidden[:24])}"
        return Sheet(visible, "", name, remarks, [doubt, *doubts] if hidden else doubts)

    def _among(self, filled: set[int], spans: list[range]) -> set[int]:
        self.use("merged or hidden cells", sum(min(len(span), len(filled)) for span in spans))
        return {
            n for span in spans for n in min(span, filled, key=len) if n in span and n in filled
        }

    def _xlsx_cell(self, cell: Element) -> str:
        kind, value = cell.get("t", "n"), cell.findtext("v", "")
        is_doubtful = value == "" or (value == "0" and self.is_stale)
        if cell.find("f") is not None and kind != "str" and is_doubtful:
            return _NO_RESULT
        if kind == "s" and value:
            if not value.isdecimal() or int(value[:12]) not in self.texts:
                raise InputError(DAMAGED)
            return self.texts[int(value[:12])]
        if kind == "n" and value:
            return _number(value, self.formats.get(_count(cell, "s", 0), ""))
        if kind == "b":
            return str(value == "1")
        return "".join(map(_text, cell.findall("is"))) or value


def _ods_cell(cell: Element) -> str:
    for spaces in cell.iterfind("p//s"):
        spaces.text = " "
    shown = " ".join("".join(line.itertext()) for line in cell.findall("p"))
    if "value" in cell.attrib and not FAILED_FORMULA.fullmatch(shown):
        return _number(cell.attrib["value"], shown)
    if "formula" in cell.attrib and not shown and cell.get("value-type") != "string":
        return _NO_RESULT
    if "boolean-value" in cell.attrib:  # It is shown in the user's language.
        return cell.attrib["boolean-value"].title()
    return cell.get("date-value") or cell.get("string-value") or shown


def _text(element: Element) -> str:
    """Without the phonetic guides of Japanese text, or Excel's escapes of control characters."""
    runs = element.findall("t") + element.findall("r/t")
    return re.sub("_x00[01][0-9A-F]_", " ", "".join(run.text or "" for run in runs))


def _number(text: str, number_format: str) -> str:
    """A unit that the format shows beside a number belongs to it."""
    try:
        value = float(text)
    except ValueError:
        return text
    # A format's first section applies that has no condition, or whose condition holds.
    for section in number_format[:200].lower().split(";"):
        condition = re.search(r"\[([<>=]{1,2}) ?(-?\d*\.?\d+)\]", section)
        limit = float(condition[2]) if condition else 0
        if not condition or "<=>"[1 + (value > limit) - (value < limit)] in condition[1]:
            break
    if re.search(r"yy|mmm|md|[dm][-./]+[dm]|h:m|m:s", re.sub(r'"[^"]*"|\\', "", section)):
        return "(a date)"  # as Excel makes of 14.7 where the decimal mark is a comma
    unit = "".join(_UNIT.findall(re.sub(r'\[[^\]\[]*\]|["\\]', "", section))[:1])
    number = f"{value * (100 if unit == '%' else 1):.15g}"
    return f"0x{number}" if unit == "0x" else f"{number}{unit}"


def _hides(element: Element) -> bool:
    """Whether it hides its sheet, row or column, or leaves it no room."""
    sizes = (element.get(key, "") for key in ("width", "ht", "column-width", "row-height"))
    return (
        element.get("hidden") in ("1", "true")
        or element.get("display") == "false"
        or element.get("state", element.get("visibility", "visible")) != "visible"
        or any(re.fullmatch(r"0(\.[0-4]\d*)?|0(\.0|\.00\d*)?[a-z]{2}", size) for size in sizes)
    )


def _strikes(style: Element) -> bool:
    return any(
        (each.tag == "strike" and each.get("val") not in ("0", "false"))
        or each.get("text-line-through-style", "none") != "none"
        for each in style
    )


def _count(element: Element, key: str, default: int) -> int:
    if not re.fullmatch("[0-9]{1,12}", text := element.get(key) or str(default)):
        raise InputError(DAMAGED)
    return int(text)


def _span(element: Element, start_key: str, previous: range, length_key: str) -> range:
    """The rows or columns of an element, which follow the previous ones unless it says so."""
    start = _count(element, start_key, previous.stop)
    return range(start, start + _count(element, length_key, 1))


def _area(reference: str) -> tuple[range, range]:
    """The rows and the columns of ``B2`` or ``B2:C5``."""
    corners = re.findall(r"([A-Z]{1,3})\$?([1-9][0-9]{0,6})\b", reference.upper())
    if not corners:
        raise InputError(DAMAGED)
    xs = [sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(x))) for x, _ in corners]
    return range(int(corners[0][1]), int(corners[-1][1]) + 1), range(xs[0], xs[-1] + 1)
