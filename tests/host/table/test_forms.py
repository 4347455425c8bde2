"""Each way of holding a curve is read rightly, or is refused with the cause."""

import re
from dataclasses import replace

import pytest

from gammabuf.host.table import parse_renames, parse_table
from gammabuf.spec import BUF22821, InputError
from tests.host.table.forms import BANKS, FORMS, TWO, VOLTS, banks, lines

REFUSALS = {
    "channel,code / OUT1,967,OUT8,503": "'OUT8' and '503' look like a second table",
    "channel,code,note / OUT1,967,OUT8,503": "second table",
    "channel,code / OUT1,967 / ,,OUT8,503": "row 3: 'OUT8 503' is outside the table",
    "channel,code / OUT1,967,,900": "'900' is in a column with no title",
    "OUT1,967 / channel,code / OUT2,932": "row 1: 'OUT1 967' is outside the table",
    "OUT1 = 967 / channel,code / OUT2,932": "outside the table",
    "0x00,967 / register,code / 0x01,932": "outside the table",
    "channel,code / OUT1,967 / OUT2 932": "row 3",
    "channel,code / OUT1,967 / OUT2": "'OUT2' has no value",
    "channel,code,hex / OUT1,967,0x3C0": "'0x3C0' does not agree with code 967",
    "channel,code,tuned / OUT1,967,900": "'900' does not agree",
    "channel,code (old),new code / OUT1,967,900": "'code (old)' or 'new code'; give --column",
    "channel,volts (% of VS) / OUT13,1.5": "'volts (% of VS)' is not in 10-bit codes or volts",
    "channel,code (8 bit) / OUT1,200": "bit)' is not in 10-bit codes",
    "channel,volts (from VCOM) / OUT1,1.5": "'volts (from VCOM)' is not understood",
    "channel,code (hex) (dec) / OUT1,310": "is not understood",
    "channel,volts,offset / OUT1,14,0.2": "'offset' is not applied",
    "channel,volts,unit / OUT13,1.5,%": "'volts' cannot have the unit '%'",
    "channel,code,unit / OUT13,15,V": "'code' cannot have the unit 'V'",
    "channel,volts (V),unit / OUT13,15,mV": "the unit says millivolts",
    "channel,volts,unit / OUT14,15,mV / VCOM1,6.4,": "'6.4' is ambiguous",
    "channel,volts,tolerance,unit / OUT1,14.7,20,mV": "'14.7' is ambiguous",
    "channel,volts / OUT14,15,mV": "'mV' may change what the values mean",
    "channel,code,note / OUT1,310,hex": "'hex' may change",
    "channel,volts,note / OUT1,1.5,x10": "'x10' may change",
    "channel,volts,note / OUT1,14,73": "the value may be '14' or '14,73'",
    "channel,volts,gray / OUT1,14,14,7": "the value may be '14' or '14,14'",
    "channel,code,channel,code / #OUT1,967,OUT2,932": "the # may be meant for the whole row",
    "channel,code,note / OUT1,1,023": "the value may be '1' or '1,023'",
    "channel,volts / OUT14,15 / # all in mV": "'15' is ambiguous",
    "Codes are hex / channel,code / OUT1,310": "it may be 310 or 784",
    "Values in % / channel,volts / OUT13,1.5": "are not 10-bit codes or volts",
    "channel,code / OUT1,15¹": "is not a number",
    "channel,code / OUT1,0000001010": "it may be 10 or 1010; the column's title can say",
    "channel,measured,target / OUT1,14.6,14.7": "'measured' or 'target'; give --column",
    "channel,old code,proposal / OUT1,967,900": "'old code' or 'proposal'; give --column",
    "mode,channel,code / day,OUT1,967 / night,OUT2,900": "'mode' is not applied",
    "channel,code,Page no. / OUT1,967,A / OUT2,900,B": "'Page no.' is not applied",
    "I2C address,channel,code / 0x74,OUT1,967 / 0x75,OUT2,900": "'I2C address' is not applied",
    "channel,volts,note / OUT14,1.5,relative to VCOM": "'relative to VCOM' may change",
    "channel,volts,note / OUT14,1.5,% of AVDD": "'% of AVDD' may change",
    "channel,volts / AVDD,15.6": "if no output does, give --map AVDD=none",
    "channel,code / OUT1-2,5": "unknown channel 'OUT1-2'",
    "Symbol,Min,Typ,Max,Unit / OUT1,14.5,12.7,14.9,V": "'12.7' is not within 'Min'",
    "Symbol,Min,Max,Unit / OUT1,14.5,14.9,V": "'Min' or 'Max'; give --column",
    "Symbol  Min  Typ  Max  Unit / OUT1  14.7  14.9  V": "too few cells",
    "OUT13,15 / OUT14,12": "whether '15' is a code or a voltage",
    "OUT1,0.94 / OUT2,0.91": "whether '0.94' is a code or a voltage",
    "OUT1,967,900": "'900' is in a column with no title",
    "Kanal,Wert / OUT1,310": "no title in 'Kanal Wert' says code or volts",
    "OUT1,OUT2 / 967,932,418": "'418' has no channel above it",
    "OUT1,OUT2 / 967,932 / 900,880": "'900' does not agree",
    "register,code / 0x18,5": "no channel at register '0x18'",
    "register,code / 02,800 / 12,385": "the channel may be OUT13 or VCOM1",
    "channel,register,code / OUT1,0x02,800": "row 2: the channel may be OUT1 or OUT3",
    "bank,channel,code / 1,OUT1,967 / 2,OUT1,900": "there is no bank 2",
    "bank,channel,code / 1,OUT1,967 / ,OUT2,900": "the bank must be a number",
    "channel,code,code (bank 1) / OUT1,967,900": "'code' names no bank",
    "channel,code / OUT1,967 / Bank 1 / OUT2,900": "only some have a bank",
    "channel,code (hex) / OUT1,3C7 / ,,OUT2,AF": "'OUT2 AF' is outside the table",
    "channel,code (hex) / OUT1,3C7 / *OUT2,AF": "unknown channel '*OUT2'",
    "register,code / 0x00,967 / ,,0x01,932": "outside the table",
    "OUT3,OUT4 / 794,699 / channel,code / OUT1,967": "'794 699' is outside the table",
    "channel,code / OUT13,15,V": "'V' may change what the values mean",
    "channel,code / Upper half / OUT1,967": "if it is a remark, start it with #",
    "channel,code / OUT1,967 / Lower half / OUT8,503": "if it is a remark, start it with #",
    "name,register,code / OUT1,0x02,800": "row 2: the channel may be OUT1 or OUT3",
    "register,code (hex) / 10,3C7": "the channel may be OUT11 or OUT17",
    "register,high byte,data / 0,0x03,0xC7": "'high byte' has only part of each code",
    "register,data / 0,0310": "it may be 310 or 784",
    "channel,code / OUT14,12d": "may be a digit or name a base",
    "channel,code / OUT1,967 / #REF!,#REF!": "'#REF!' is a formula with no result",
    "channel,code / OUT1,967 / #REF!,932": "'#REF!' is a formula with no result",
    "channel,code,new code / OUT1,967,#REF!": "'#REF!' is a formula with no result",
    "OUT1,old value / OUT2,932": "row 1: 'old value' is not a number",
    "OUT1, / OUT2,932": "row 1: 'OUT1' has no value",
    "channel,~code / OUT1,200": "'~code' is not in 10-bit codes",
    "channel,code,code (no load) / OUT1,967,900": "'900' does not agree",
    "channel,code,enabled / OUT1,967,x / OUT2,932,": "'enabled' is not applied",
    "channel,volts,prefix / OUT14,15,m": "'prefix' is not applied",
    "channel,volts,note / OUT14,15,value is in mV": "'15' is ambiguous",
    "Radix: 16 / channel,code / OUT1,310": "it may be 310 or 784",
    "Gamma voltages mV / channel,volts / OUT14,15": "'15' is ambiguous",
    "Unit: 10 mV / channel,volts / OUT14,15": "are not 10-bit codes or volts",
    "Relative to VCOM / channel,volts / OUT1,7": "are not 10-bit codes or volts",
    "8-bit DAC codes / channel,code / OUT1,200": "are not 10-bit codes or volts",
    "Gamma (%) / OUT1,94 / OUT2,90": "are not 10-bit codes or volts",
    ",8 bit / channel,code / OUT1,200": "bit' is not in 10-bit codes",
    "channel,OUT1,OUT2,note / code,967,932,x2": "x2' may change",
    "Bank A / channel,code / OUT1,967 / Bank B / channel,code / OUT2,9": "'Bank A' has no number",
    "Bank 0,Bank 1 / OUT1,OUT2 / 967,932": "put each bank in its column's title",
    "channel,code,bank / OUT1,967,high / OUT8,503,low": "the bank must be a number",
    "channel,code (bank 0),bank / OUT1,967,1": "is given to more than one bank",
    "channel,volts,bank,note / OUT1,14,0,A,x / OUT2,12,0,B,x": "the bank must be a number",
    "channel,mV,gray / OUT1,14,700": "the value may be '14' or '14,700'",
    ",hex / ,,0x01,932": "row 2: unknown channel '0x01'",
    "channel" + ",code" * 17 + " / OUT1,967": "more than 16 columns",
    "OUT1,OUT2" + " / 967,932" * 256: "at most 256 rows",
    "channel,code / " * 257: "too many headers",
    "channel,code" + ",x" * 256: "at most 256 columns",
    "channel,code" + " / # a" * 4096: "at most 4096 rows",
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_that_people_hold(form):
    assert banks(form) == FORMS[form]


@pytest.mark.parametrize("form", REFUSALS, ids=lambda form: form[:60])
def test_what_could_be_misread_is_refused_by_name(form):
    with pytest.raises(InputError, match=re.escape(REFUSALS[form])):
        banks(form)


@pytest.mark.parametrize(
    "form",
    [
        "OUT1 967 / OUT2 932",
        "OUT1 = 967 / OUT2 = 932",
        '"channel,code" / "OUT1,967" / "OUT2,932"',
        "ＯＵＴ１,９６７ / OUT\u200b2,\u00a0932",
        "```csv / channel,code / OUT1,967 / OUT2,932 / ```",
        "Output voltage / channel code (hex) / OUT1 3C7 / OUT2 3A4",
        "| Channel | Code | / |---|--:| / | OUT1 | 967 | / | OUT2 | 932 |",
        '"AUO" 42" panel / channel,code / OUT1,967 / # 5" spare / OUT2,932',
    ],
)
def test_tables_in_prose(form):
    assert banks(form) == TWO


@pytest.mark.parametrize("prefix", ["GMA", "V", "VGMA", "Gamma", ""])
def test_a_panels_names_need_the_map_that_the_refusal_suggests(prefix):
    form, options = f"channel,volts / {prefix}1,14.7 / VCOM,6.4", []
    for suggested in (f"{prefix}=OUT", "VCOM=VCOM1"):
        with pytest.raises(InputError, match=f"give --map {suggested};"):
            banks(form, rename=parse_renames(options))
        options.append(suggested)
    assert banks(form, rename=parse_renames(options)) == VOLTS


def test_a_name_comes_before_its_prefix_and_may_be_left_out():
    rename = parse_renames(["gma=out", "GMA2=OUT22", "AVDD=none", "VCOM=VCOM1", "OUT1=OUT3"])
    form = "channel,code / GMA 01,1 / GMA2,2 / AVDD,x / VCOM2,3 / OUT1,4"
    assert banks(form, rename=rename) == {"OUT1": 1, "OUT22": 2, "VCOM2": 3, "OUT3": 4}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["GMA"], "takes FROM=TO"),
        (["GMA="], "takes FROM=TO"),
        (["GMA1=OUT"], "unknown channel 'OUT'"),
        (["GMA1=OUT23"], "unknown channel 'OUT23'"),
        (["VCOM=VCOM1", "vcom=VCOM2"], "twice"),
        (["GMA1=OUT2", "GMA=OUT"], "row 3: OUT2 is repeated"),
    ],
)
def test_bad_maps(options, cause):
    with pytest.raises(InputError, match=cause):
        banks("channel,code / GMA1,967 / GMA2,932", rename=parse_renames(options))


@pytest.mark.parametrize(
    ("form", "column", "code"),
    [
        ("channel,code (old),new code / OUT1,967,900", "New Code", 900),
        ("channel,code (old),new code / OUT1,967,900", "old", 967),
        ("channel,code,new code / OUT1,967,900", "code", 967),
        ("Symbol,Min,Typ,Max,Unit / OUT1,12,14.7,14.9,V", "min", 788),
        ("channel,Panel A,Panel B / OUT1,967,900", "panel b", 900),
        ("channel,measured,target / OUT1,14.6,14.7", "target", 965),
        ("mode,channel,code / fast,OUT1,967 / slow,OUT2,900", "code", 967),
        ("curve,OUT1,OUT2 / day,967,5 / night,900,6", "night", 900),
    ],
)
def test_column_chooses_the_values(form, column, code):
    assert banks(form, column=column)["OUT1"] == code


def test_an_unquoted_decimal_comma_is_rejoined_but_not_across_two_tables():
    assert banks("channel,volts / OUT1,14,7 / VCOM1,6,4") == VOLTS
    with pytest.raises(InputError, match="row 2"):
        banks("channel,volts,channel,volts / OUT1,14,7,VCOM1,6")


@pytest.mark.parametrize(
    "form",
    [
        "channel,code,note / OUT1,967,14,73 / OUT2,932",
        "channel,code,hex / OUT1,967,0x3C7 / OUT2,932,#REF!",
        "channel,code,gain,offset / OUT1,967,1,0 / OUT2,932,1,0",
    ],
)
def test_cells_that_change_no_code_raise_no_doubt(form):
    table = parse_table(lines(form).encode(), BUF22821)
    assert (table.codes(), table.doubts) == (TWO, ())


@pytest.mark.parametrize("heading", ["Night (bank 1)", "# bank 1", "This is bank 1"])
def test_a_heading_counts_where_spaces_split_the_cells(heading):
    assert banks(f"{heading} / channel code / OUT1 900") == {1: {"OUT1": 900}}


@pytest.mark.parametrize("header", ["channel  luminance", "Output offset"])
def test_an_unknown_title_is_named_where_spaces_split_the_cells(header):
    table = parse_table(lines(f"{header} / OUT1  450 / OUT2  300").encode(), BUF22821)
    assert "does not say code or volts" in table.doubts[0]


def test_a_table_across_takes_the_bank_of_its_heading():
    assert banks("Bank 1 / OUT1,OUT2 / 967,932") == {1: TWO}


def test_a_table_across_passes_over_a_footer_and_names_a_row_of_other_numbers():
    assert banks("channel,OUT1 / bank 0,967 / bank 1,900 / checked on the bench") == BANKS
    form = "channel,OUT1,OUT2 / code,967,932 / luminance,450,300"
    table = parse_table(lines(form).encode(), BUF22821)
    assert (table.codes(), table.doubts) == (TWO, ("these columns were not read: 'luminance'",))


def test_rows_that_are_left_out_may_have_any_unit():
    form = "Symbol,Typ,Unit / IDD,30,mA / OUT1,14.7,V / VCOM1,6.4,"
    assert banks(form, rename={"IDD": "none"}) == VOLTS


def test_column_must_exist_and_cannot_drop_a_scale():
    with pytest.raises(InputError, match="no column 'new'; the values are in 'code'"):
        banks("channel,code / OUT1,967", column="new")
    with pytest.raises(InputError, match="is not in 10-bit codes or volts"):
        banks("channel,volts (% of VS) / OUT13,1.5", column="volts (% of VS)")
    with pytest.raises(InputError, match="only part of each code"):
        banks("channel,MSB,LSB / OUT1,0x03,0xC7", column="LSB")


def test_newer_volts_are_not_passed_over_for_want_of_a_supply():
    with pytest.raises(InputError, match="give --vs"):
        banks("channel,code,new volts / OUT1,967,12", supplies=None)


def test_one_bank_of_two_must_be_chosen():
    table = parse_table(lines("channel,bank 0,bank 1 / OUT1,967,900").encode(), "buf22821")
    assert (table.codes(0), table.codes(1)) == ({"OUT1": 967}, {"OUT1": 900})
    with pytest.raises(InputError, match="holds banks 0 and 1; choose one with --bank"):
        table.codes()
    with pytest.raises(InputError, match="has no bank 0, only 1"):
        parse_table(b"channel,bank 1\nOUT1,900", "buf22821").codes(0)
    with pytest.raises(InputError, match="BUF16820 has no bank 1"):
        parse_table(b"OUT1,900", "buf16820").codes(1)


def test_channels_come_from_the_chips_description():
    chip = replace(BUF22821, channels=(*BUF22821.channels[:8], BUF22821.channels[18]))
    assert banks("OUT8,967 / VCOM,418", chip) == {"OUT8": 967, "VCOM1": 418}
    assert banks("{" + "900," * 18 + "418}", chip)["VCOM1"] == 418
    with pytest.raises(InputError, match="unknown channel 'OUT9'"):
        banks("OUT9,967", chip)


@pytest.mark.parametrize(
    ("row", "has_code"),
    [("OUT2     932", True), ("OUT2     932   5", True), ("OUT2           5", False)],
)
def test_note_in_lined_up_columns_never_fills_an_empty_code(row, has_code):
    form = f"channel  code  note / OUT1     967   top / {row}"
    if not has_code:
        with pytest.raises(InputError, match="row 3: 'OUT2 5' has too few cells"):
            banks(form)
    else:
        assert banks(form) == TWO
