"""Remarks never choose a reading. At most they raise a doubt, or have the table refused."""

import random
import re
from collections import Counter

import pytest

from gammabuf.host.table import parse_table
from gammabuf.spec import BUF22821, InputError
from tests.host.table.forms import BANKS, VS, banks, lines
from tests.host.table.workbooks import ods, xlsx

# Each code is in range as hexadecimal too, and fits in 8 bits.
CURVE = dict(zip(BUF22821.channel_names, range(250, 10, -10), strict=True))
LISTED = ", ".join(map(str, CURVE.values()))


def read(data):
    return parse_table(data if isinstance(data, bytes) else data.encode(), BUF22821, VS)


def in_each_format(remark):
    rows = [["channel", "value"], *map(list, CURVE.items())]
    text = "".join(f"{name},{code}\n" for name, code in rows)
    yield from (f"# {remark}\n{text}", f"{remark}\n{text}", f"{text}# {remark}\n")
    yield from (f"{mark}{remark}\n{text.replace(',', ' ')}" for mark in ("", "# "))
    yield text.replace("value\nOUT1,250", f'value,note\nOUT1,250,"{remark}"')
    yield from (xlsx({"A": [[remark], *rows]}), ods({"A": [*rows, [remark]]}))
    yield from (f"/* {remark} */\nint g[] = {{{LISTED}}};", f"g = [{LISTED}]  # {remark}")
    yield from (f"--{remark}\ng = {{{LISTED}}}", f"// {remark}\n{LISTED}")


@pytest.mark.parametrize(
    "remark",
    ["codes written using hex", "hex", "8-bit table", "in units of 10 mV", "values are 1/100 V"],
)
def test_a_plain_statement_of_another_unit_is_refused_in_every_format(remark):
    for data in in_each_format(remark):
        with pytest.raises(InputError, match="may change what the values mean"):
            read(data)


@pytest.mark.parametrize(
    "remark",
    [
        "leave bank 1 alone",
        "bank 1 is the night curve",
        "réservé à la banque 1",
        "Werte hexadezimal",
        "数值为十六进制",
        "taken from an 8 bit chip",
        "I think these were scaled",
        "the vendor gave centivolts",
    ],
)
def test_other_mentions_raise_a_doubt_in_every_format(remark):
    for data in in_each_format(remark):
        table = read(data)
        assert table.banks == {None: CURVE}
        assert len(table.doubts) == 1 and remark in table.doubts[0], data


@pytest.mark.parametrize(
    "remark", ["AUO T420HW09 at VS = 15.6 V", "10-bit codes in pointer order", "ripple: 20 mV"]
)
def test_harmless_remarks_raise_none(remark):
    for data in in_each_format(remark):
        assert read(data).doubts == (), data


def test_numbers_that_rule_out_a_remark_silence_it():
    assert read(lines("# 8-bit panel with a hex file / channel,code / OUT1,967")).doubts == ()


def test_a_level_or_another_numbers_unit_raises_none():
    table = read(lines("channel,code,volts,,polarity / OUT1,12,0.18,V,H"))
    assert (table.codes(), table.doubts) == ({"OUT1": 12}, ())


@pytest.mark.parametrize(("remark", "count"), [("Panel 7,mV", 1), ("Ripple,7,mV", 0)])
def test_a_unit_belongs_only_to_a_cell_that_is_a_number(remark, count):
    assert len(read(lines(f"channel,volts,,, / OUT14,15 / # / ,,{remark}")).doubts) == count


@pytest.mark.parametrize(
    "form",
    ["it was never in base 16, hex / channel,code / OUT1,310", "not hex / ch code / OUT1 310"],
)
def test_a_sentence_gives_no_unit_to_the_column_under_its_last_word(form):
    table = read(lines(form))
    assert table.codes() == {"OUT1": 310} and table.doubts


def test_a_remark_moves_no_rows_to_another_bank():
    table = read(lines("Bank 0 / OUT1,967 / # OUT2 differs in bank 1 / OUT2,932"))
    assert table.banks == {0: {"OUT1": 967, "OUT2": 932}} and "differs" in table.doubts[0]


def test_a_heading_with_a_name_needs_a_pair_or_gets_a_warning():
    assert banks("Bank 0: office / OUT1,967 / Cinema (bank 1) / OUT1,900") == BANKS
    remarks = "# bank 1: leave alone", "Bank 1 - hands off", "Bank 0 / OUT2,967 / Bank 1: no"
    for form in (f"{remark} / OUT1,967" for remark in remarks):
        with pytest.raises(InputError, match="may be a heading or a remark"):
            banks(form)
    assert read(lines("Bank 0: office / OUT1,967 / Cinema (bank 1) / OUT1,900")).doubts == ()
    rows = [["channel", "code"], ["OUT1", 967]]
    for name in "Bank 1: cinema", "# Bank 1 (office)":
        for data in lines(f"{name} / OUT1,967"), xlsx({name: rows}):
            table = read(data)
            assert table.banks == {1: {"OUT1": 967}}
            assert "was read as the heading 'Bank 1'" in table.doubts[0]


@pytest.mark.parametrize(
    ("form", "doubt"),
    [
        ("Bank 0 / OUT1,967 / #Bank 1 / #VCOM1,430 / VCOM1,418", "counts, despite its #"),
        ("# Bank 1 / # channel,code / # OUT1,900 / channel,code / OUT1,967", "despite its #"),
        ("Bank 0 / Bank 1 / OUT1,967", "'Bank 0' was not applied: no row is in that bank"),
        ("OUT1,967 / Bank 1", "'Bank 1' was not applied"),
        ("Bank 0 / OUT1,967 / Bank 1 (do not burn) / OUT1,900", "read as the heading 'Bank 1'"),
    ],
)
def test_a_heading_that_may_not_be_meant_raises_a_doubt(form, doubt):
    assert doubt in read(lines(form)).doubts[0]


@pytest.mark.parametrize(("on", "off"), [("✓", "✗"), ("x", ""), ("write", "keep"), ("是", "否")])
def test_an_unknown_column_with_two_states_is_named(on, off):
    table = read(lines(f"channel,code,apply / OUT1,967,{on} / OUT2,932,{off} / OUT3,794,{on}"))
    assert table.doubts == ("these columns were not read: 'apply'",)


@pytest.mark.parametrize("word", ["inactive", "skip", "never", "nein"])
def test_a_row_that_may_be_switched_off_is_never_used_silently(word):
    for title in "active", "enabled", "use":
        with pytest.raises(InputError, match=f"'{title}' is not applied"):
            banks(f"channel,code,{title} / OUT2,932,{word}")
    assert "the row was used" in read(lines(f"channel,code,Status / OUT2,932,{word}")).doubts[0]


@pytest.mark.parametrize("remark", ["reversed", "low byte first", "VCOM1, VCOM2, OUT1..OUT22"])
def test_only_a_list_can_be_in_another_order(remark):
    assert "read in pointer order" in read(f"g = [{LISTED}]\n# {remark}").doubts[0]
    assert read(f"# {remark}\nchannel,code\nOUT1,967").doubts == ()


SUBJECTS = ["bank 0", "bank 1", "BKSEL high", "hex", "base 16", "binary", "mV", "volts", "8-bit"]
SUBJECTS += ["units of 10 mV", "percent", "reverse order", "VCOM first", "Bank 1 und hex"]
SENTENCES = ["leave {} alone", "{} is not used", "{}: see the other file", "careful, {}, is wrong"]
SENTENCES += ["the codes are in {}", "OUT2 differs in {}", "unlike the old one ({})", "not {}"]
SENTENCES += ["{}, not {}", "was it {}?", "{} is for night mode", "copied from {}, then tuned"]


def with_sentences(rng):
    """A valid table in some format with sentences added, and its banks."""
    truth = rng.choice([{None: CURVE}, {0: CURVE}, {0: CURVE, 1: dict.fromkeys(CURVE, 100)}])
    added = [
        re.sub("{}", lambda _: rng.choice(SUBJECTS), rng.choice(SENTENCES))
        for _ in range(rng.randint(1, 2))
    ]
    kind, rows = rng.choice(["csv", "csv", "c", "python", xlsx, ods]), []
    for bank, codes in truth.items():
        name = "g" if bank is None else f"bank{bank}"
        if kind in ("c", "python"):
            start, end = (f"int {name}[] = {{", "};") if kind == "c" else (f"{name} = [", "]")
            rows += [[start], *([f"{code},"] for code in codes.values()), [end]]
        else:
            rows += [] if bank is None else [[f"Bank {bank}"]]
            rows += [["channel", "code", "note"], *map(list, codes.items())]
    forms = {"c": ["// {}", "/* {} */"], "python": ["# {}"]}.get(kind, ["# {}", "{}"])
    for sentence in added:
        place = rng.choice([0, len(rows), rng.randrange(len(rows))])
        if rng.random() < 0.3 and len(row := rng.choice(rows)) == 2:
            row.append(sentence)
        else:
            rows.insert(place, [rng.choice(forms).format(sentence)])
    if callable(kind):
        return kind({"A": rows}), truth
    separator = rng.choice(",;\t ") if kind == "csv" else ","
    return "\n".join(separator.join(map(str, row)) for row in rows), truth


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_random_sentences_change_no_code_and_no_bank(seed):
    rng, outcomes = random.Random(seed), Counter()
    for _ in range(250):
        data, truth = with_sentences(rng)
        try:
            assert read(data).banks == truth, data
            outcomes["read"] += 1
        except InputError:
            outcomes["refused"] += 1
    assert outcomes["read"] > 125 and outcomes["refused"] > 10
