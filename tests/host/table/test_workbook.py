""".xlsx and .ods files."""

import io
import re
import zipfile

import pytest

from gammabuf.host.table import parse_table
from gammabuf.spec import InputError
from tests.host.table.forms import BANKS, FORMS, VS, banks
from tests.host.table.workbooks import ods, xlsx, zipped

TABLE = [["channel", "code"], ["OUT1", 967]]
OTHER = [["channel", "code"], ["OUT1", 900]]

both_kinds = pytest.mark.parametrize("save", [xlsx, ods])


def typed(cell):
    return float(cell) if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", cell) else cell


def edited(save, *changes, rows=TABLE, other=()):
    parts = parts_of(save({"A": rows, "B": other}))
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(parts)


@both_kinds
def test_a_sheet_reads_as_its_csv_does(save):
    for form, codes in FORMS.items():
        rows = [list(map(typed, line.split(","))) for line in form.split(" / ")]
        assert banks(save({"Sheet1": rows})) == codes, form


@both_kinds
def test_a_unit_in_the_number_format_counts(save):
    assert banks(save({"A": [["channel", "volts"], ["OUT14", (15, "mV")]]})) == {"OUT14": 1}
    with pytest.raises(InputError, match="row 2: '50%' is not a number"):
        banks(save({"A": [["channel", "volts"], ["OUT14", (0.5, "%")]]}))


@both_kinds
def test_sheets_are_notes_or_banks_or_are_chosen(save):
    notes = [["VS", 15.6], ["Output", "see the next sheet"], ["Gain", 2]]
    assert banks(save({"Notes": notes, "Gamma": [[], *(["", *row] for row in TABLE)]})) == BANKS[0]
    assert banks(save({"Bank 1": OTHER, "Bank 0": TABLE})) == BANKS
    two = save({"Day": TABLE, "Night": OTHER})
    assert banks(two, sheet="night") == {"OUT1": 900}
    with pytest.raises(InputError, match="'Day' and 'Night' each hold a table; choose one"):
        banks(two)
    with pytest.raises(InputError, match="no sheet 'Dusk'; choose from 'Day', 'Night'"):
        banks(two, sheet="Dusk")


ROW, CELL = "<table:table-row", '<table:table-cell office:value-type="float"'


@pytest.mark.parametrize(
    ("save", "old", "new", "cause"),
    [
        (xlsx, 'r="B2"', 'r="XFD1048576"', "500000 cells from A1"),
        (xlsx, '<row r="2">', '<row r="999999"><c><v>1</v></c>', "cells from A1"),
        (xlsx, "OUT1", "x" * 3_000_001, "characters"),
        (xlsx, "</sst>", " " * (4 << 20) + "</sst>", "4194304 bytes of XML"),
        (xlsx, "</sst>", "<a>" * 100, "64 levels"),
        (xlsx, "<sst ", '<!DOCTYPE a [<!ENTITY b "c">]><sst ', "damaged"),
        (xlsx, "</sheetData>", "", "damaged"),
        (ods, f"{ROW}>", f'{ROW} table:number-rows-repeated="999999">', "filled cells"),
        (ods, CELL, f'{CELL} table:number-columns-repeated="999999999"', "filled cells"),
        (ods, CELL, f'<table:table-cell table:number-columns-repeated="999999"/>{CELL}', "from A1"),
        (xlsx, "<v>2</v>", "<v>3</v>", "damaged"),
    ],
    ids=range(11),
)
def test_workbooks_past_a_limit_are_refused_before_they_are_laid_out(save, old, new, cause):
    with pytest.raises(InputError, match=cause):
        banks(edited(save, (old, new)))


@pytest.mark.parametrize(
    ("save", "old", "new"),
    [
        (xlsx, '<c r="B2" s="0"><v>967</v>', '<c r="B2" t="e"><f>1/0</f><v>#DIV/0!</v>'),
        (xlsx, "<v>967</v>", "<f>900+67</f><v/>"),
        (xlsx, "</sheetData>", '<row r="3"><c r="A3"><f>C1</f></c></row></sheetData>'),
        (
            ods,
            "<text:p>967",
            "<text:p>#DIV/0!</text:p></table:table-cell><table:table-cell><text:p>",
        ),
    ],
    ids=range(4),
)
def test_a_formula_with_no_result_is_refused(save, old, new):
    with pytest.raises(InputError, match="is a formula with no result"):
        banks(edited(save, (old, new)))


def test_a_formulas_0_counts_only_if_it_was_calculated():
    zero = "<v>967</v>", "<f>C1</f><v>0</v>"
    assert banks(edited(xlsx, zero)) == {"OUT1": 0}
    with pytest.raises(InputError, match="is a formula with no result"):
        banks(edited(xlsx, zero, ("</workbook>", '<calcPr fullCalcOnLoad="1"/></workbook>')))


def test_what_other_programs_save():
    inline = '<c r="B2" s="" t="inlineStr"><v>9</v><is><t>900</t></is>'
    assert banks(edited(xlsx, ('<c r="B2" s="0"><v>967</v>', inline))) == {"OUT1": 900}
    assert banks(edited(xlsx, ('s="0"', 's=""'))) == {"OUT1": 967}
    french = 'office:value-type="string"><text:p>y', 'office:boolean-value="true"><text:p>VRAI'
    rows = [["channel", "code", "enabled"], ["OUT1", 967, "y"]]
    assert banks(edited(ods, french, rows=rows)) == {"OUT1": 967}


def parts_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as book:
        return {name: book.read(name).decode() for name in book.namelist()}


def test_parts_are_found_by_their_links():
    parts = {name.removeprefix("xl/"): xml for name, xml in parts_of(xlsx({"A": TABLE})).items()}
    parts["worksheets/_rels/sheet1.xml.rels"] = '<a><b Id="1" Target="../comments2.xml"/></a>'
    parts["comments2.xml"] = "<a><commentList><comment>not for bank 1</comment></commentList></a>"
    table = parse_table(zipped(parts), "buf22821")
    assert table.codes() == {"OUT1": 967} and "not for bank 1" in table.doubts[0]


def test_another_zip_file_is_refused():
    with pytest.raises(InputError, match="another kind of zip file"):
        banks(zipped({"word/document.xml": "<a/>"}))


def ods_style(properties):
    style = f'<style:style style:name="s"><style:properties {properties}/></style:style>'
    return (
        "<office:body>",
        f"<office:automatic-styles>{style}</office:automatic-styles><office:body>",
    )


def in_ods_table(xml):
    return 'table:name="A">', f'table:name="A">{xml}'


OUT2_ROW = f'{ROW}><table:table-cell office:value-type="string"><text:p>OUT2'
COLUMN = "<table:table-column"


@pytest.mark.parametrize(
    ("save", "old", "new"),
    [
        (xlsx, '<row r="3">', '<row r="3" hidden="1">'),
        (xlsx, '<row r="3">', '<row r="3" ht="0" customHeight="1">'),
        (ods, OUT2_ROW, OUT2_ROW.replace(ROW, f'{ROW} table:visibility="filter"')),
    ],
    ids=range(3),
)
def test_a_hidden_row_is_left_out_and_named(save, old, new):
    table = parse_table(edited(save, (old, new), rows=[*TABLE, ["OUT2", 5]]), "buf22821")
    assert table.codes() == {"OUT1": 967} and table.doubts[0].endswith("not read: row 3")


@pytest.mark.parametrize(
    ("save", "changes"),
    [
        (xlsx, [("<sheetData>", '<cols><col min="2" max="2" hidden="1"/></cols><sheetData>')]),
        (xlsx, [("<sheetData>", '<cols><col min="2" max="2" width="0"/></cols><sheetData>')]),
        (ods, [in_ods_table(f'{COLUMN}/>{COLUMN} table:visibility="collapse"/>')]),
        (
            ods,
            [
                in_ods_table(f'{COLUMN}/>{COLUMN} table:style-name="s"/>'),
                ods_style('style:column-width="0cm"'),
            ],
        ),
    ],
    ids=range(4),
)
def test_a_hidden_column_never_wins_over_a_visible_one(save, changes):
    data = edited(save, *changes, rows=[["channel", "code", "Rev B"], ["OUT1", 100, 967]])
    with pytest.raises(InputError, match=r"no title in 'channel Rev B'.*not read: column 2"):
        banks(data)
    assert banks(data, column="Rev B") == {"OUT1": 967}


@pytest.mark.parametrize(
    ("save", "changes"),
    [
        (
            xlsx,
            [
                ("<cellXfs>", "<fonts><font/><font><strike/></font></fonts><cellXfs>"),
                ('<xf numFmtId="0"/>', '<xf numFmtId="0" fontId="1"/>'),
            ],
        ),
        (
            ods,
            [
                (CELL, f'{CELL} table:style-name="s"'),
                ods_style('style:text-line-through-style="solid"'),
            ],
        ),
    ],
    ids=range(2),
)
def test_a_cell_that_is_struck_out_is_named(save, changes):
    table = parse_table(edited(save, *changes), "buf22821")
    assert table.codes() == {"OUT1": 967}
    assert table.doubts[0].startswith("row 2 of sheet 'A' has a cell that is struck out")


def test_a_hidden_sheet_is_read_only_by_name():
    hidden = 'table:name="B"', 'table:name="B" table:style-name="s"'
    for data in (
        edited(xlsx, ('name="B"', 'name="B" state="veryHidden"'), other=OTHER),
        edited(ods, hidden, ods_style('table:display="false"'), other=OTHER),
    ):
        assert (banks(data), banks(data, sheet="B")) == ({"OUT1": 967}, {"OUT1": 900})


def merged(*areas):
    cells = "".join(f'<mergeCell ref="{area}"/>' for area in areas)
    return "</sheetData>", f"</sheetData><mergeCells>{cells}</mergeCells>"


def test_a_value_merged_across_both_banks_is_in_each():
    rows = [["channel", "bank 0", "bank 1"], ["OUT1", 967, 900], ["VCOM1", 418]]
    spanned = 'office:value="418"', 'office:value="418" table:number-columns-spanned="2"'
    for data in edited(xlsx, merged("B3:C3"), rows=rows), edited(ods, spanned, rows=rows):
        assert banks(data) == {bank: codes | {"VCOM1": 418} for bank, codes in BANKS.items()}


def test_titles_banks_and_units_may_be_merged_down():
    rows = [["bank", "channel", "Value", "", "unit"], ["", "", "Typ", "Max"]]
    rows += [[1, "OUT13", 230, 240, "mV"], ["", "OUT14", 15, 20]]
    changes = merged("A1:A2", "B1:B2", "C1:D1", "E1:E2", "A3:A4", "E3:E4")
    assert banks(edited(xlsx, changes, rows=rows)) == {1: {"OUT13": 15, "OUT14": 1}}


def formatted(number_format, value):
    change = "0&quot; mV&quot;", number_format
    return edited(xlsx, change, rows=[["channel", "volts"], ["OUT1", (value, "mV")]])


def test_the_section_of_a_format_that_applies_gives_the_unit():
    number_format = "[&lt;1]0.000&quot; mV&quot;;0.00&quot; V&quot;"
    assert banks(formatted(number_format, 14.7)) == {"OUT1": 965}
    assert banks(formatted(number_format, 0.5)) == {"OUT1": 0}


@pytest.mark.parametrize("date", ["dd.mmm", "ggge&quot;年&quot;m&quot;月&quot;d&quot;日&quot;"])
def test_a_number_that_is_shown_as_a_date_is_refused(date):
    with pytest.raises(InputError, match=r"date.* is not a number"):
        banks(formatted(date, 14))


def test_a_cells_comment_and_the_sheets_name_are_remarks():
    comment = "<office:annotation><text:p>not for bank 1</text:p></office:annotation>"
    commented = edited(ods, ("<text:p>967", f"{comment}<text:p>967"))
    for data in commented, xlsx({"not for bank 1": TABLE}):
        table = parse_table(data, "buf22821", VS)
        assert table.banks == {None: {"OUT1": 967}} and "not for bank 1" in table.doubts[0]
