import zipfile
from datetime import date, datetime, time
from pathlib import Path

import pytest

from adapters.files import limits
from adapters.files.hints import DecimalMark, PowerUnit
from service.domain.errors import InputError
from tests.adapters.files.support import assert_same, kw, lines, power, workbook, write

CLEAN = lines("demand_kw", [1.5, 1200.25, 3])
HEADER, *ROWS = CLEAN


def each(change):
    return [change(line) for line in CLEAN]


def with_values(*cells):
    return [
        "time;demand_kw",
        *(f"{row.split(',')[0]};{cell}" for row, cell in zip(ROWS, cells, strict=True)),
    ]


LAYOUTS = {
    "semicolons": each(lambda line: line.replace(",", ";")),
    "tabs": each(lambda line: line.replace(",", "\t")),
    "bars": each(lambda line: line.replace(",", "|")),
    "spaces": each(lambda line: line.replace(",", "   ")),
    "quotes": each(lambda line: '"' + line.replace(",", '", "') + '"'),
    "reversed": each(lambda line: ",".join(line.split(",")[::-1])),
    "trailing separator": each(lambda line: line + ","),
    "numbered rows": [f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS))],
    "a column of remarks": [f"{HEADER},remark", *(f'{row},"a, b;\nc"' for row in ROWS)],
    "a remark that ends a line": [f"{HEADER},remark", f'{ROWS[0]},"a\n"', *ROWS[1:]],
    "title": ["Meter readings, north", "", *CLEAN],
    "export details": ["Exported,2024-01-05 10:00", "Meter,871234", "From,01.06.2023", *CLEAN],
    "details just above": ["Meter,871234,made,2024-01-05", *CLEAN],
    "separator line": ["sep=,", *CLEAN],
    "units row": ["time,demand", ",[kW]", *ROWS],
    "a row of dashes": [HEADER, "-,-", *ROWS],
    "group names": ["When,Readings", *CLEAN],
    "footer": [*CLEAN, "Total,1204.75", ",,", "Made by a portal, version 2, in 2024"],
    "a subtotal": [HEADER, ROWS[0], "Subtotal,1.5", *ROWS[1:]],
    "a remark among the rows": [HEADER, ROWS[0], "Meter changed,", *ROWS[1:]],
    "empty rows": [HEADER, ROWS[0], "", "  ", ",", *ROWS[1:]],
    "joined files": [HEADER, *ROWS[:2], f"\ufeff{HEADER}", *ROWS[1:]],
    "comments": [f"# {HEADER}", ROWS[0], "# checked", *ROWS[1:]],
    "code fence": ["```csv", *CLEAN, "```"],
    "newest first": [HEADER, *ROWS[::-1]],
    "decimal comma": with_values("1,5", "1.200,25", "3"),
    "quoted decimal comma": [
        line.replace(";", ",") for line in with_values('"1,5"', '"1200,25"', "3")
    ],
    "thousands comma": with_values("1.5", "1,200.25", "3"),
    "thousands space": with_values("1,5", "1\u202f200,25", "3"),
    "thousands apostrophe": with_values("1.5", "1'200.25", "3"),
    "exponents": with_values("1.500E+00", "1.20025e3", "3e0"),
    "units beside": with_values("1.5 kW", "1200.25kW", "3 kW"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_as_people_save_it_reads_like_a_clean_one(layout):
    series = power(LAYOUTS[layout]).series
    assert series.values.tolist() == [1.5, 1200.25, 3]
    assert_same(series, power(CLEAN).series)


def test_a_table_with_no_header_loses_no_row():
    assert kw(ROWS, PowerUnit.KW) == [1.5, 1200.25, 3]


def test_a_mark_that_may_be_either_is_settled_by_the_other_cells_or_a_flag():
    assert kw(with_values("1.234", "2,5", "3")) == [1234, 2.5, 3]
    assert kw(with_values("1.234", "2.5", "3")) == [1.234, 2.5, 3]
    unclear = with_values("1.234", "987", "2.000")
    with pytest.raises(InputError, match=r"line 2: '1.234'.*--decimal-mark"):
        kw(unclear)
    assert kw(unclear, decimal_mark=DecimalMark.COMMA) == [1234, 987, 2000]
    assert kw(unclear, decimal_mark=DecimalMark.POINT) == [1.234, 987, 2]


@pytest.mark.parametrize("cell", ["inf", "1e999", "about 5", "#DIV/0!", "1.2.3", "1_0", "5 MW"])
def test_a_bad_value_is_named_with_its_file_and_line(cell):
    with pytest.raises(InputError) as error:
        kw(with_values("1.5", cell, "3"))
    assert f"file.csv, line 3: '{cell}' in column 'demand_kw'" in str(error.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ([HEADER], "no row with a date and a value"),
        ([HEADER, ROWS[0], ROWS[1].replace(".", ","), ROWS[2]], "line 3: .* more cells"),
        ([HEADER, ROWS[0], '"' + ROWS[1], ROWS[2]], "line 3: a quotation mark"),
        ([HEADER, "yesterday,5", *ROWS], "line 2: 'yesterday'"),
        ([HEADER, ROWS[0], "later,5", *ROWS[1:]], "line 3: 'later'"),
        ([*CLEAN, "2023-06-"], "line 5: '2023-06-'"),
        (with_values("", "", ""), "'demand_kw' has no values"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as xlsx"),
        (b"PK\x03\x04 and so on", "damaged"),
    ],
)
def test_a_broken_table_is_refused_with_the_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        kw(content)


def hour(number):
    return datetime(2023, 6, 1, number)  # noqa: DTZ001


SHEET = [["Time", "Demand (kW)"], [hour(2), 1.5], [hour(3), "1.200,25"], [hour(4), 3]]


def test_a_workbook_reads_like_text_and_its_notes_are_passed_over():
    path = workbook(Notes=[["Read me"]], Data=[["Title"], [], *SHEET, ["Total", 9]])
    assert_same(power(path).series, power(CLEAN).series)


def test_a_workbooks_numbers_are_never_in_doubt():
    day = date(2023, 6, 1)
    rows = [["Date", "Time", "kW"], [day, time(0), 1.234], [day, time(0, 15), 2.345]]
    assert kw(workbook(Data=rows)) == [1.234, 2.345]


def test_several_sheets_of_data_need_a_flag():
    path = workbook(North=SHEET, South=[SHEET[0], [hour(2), 7], [hour(3), 8]])
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        kw(path)
    assert kw(path, sheet="south") == [7, 8]


def test_a_zip_archive_of_one_file_reads_as_that_file():
    with zipfile.ZipFile("file.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readings.txt", "\n".join(CLEAN))
    assert_same(power(Path("file.zip")).series, power(CLEAN).series)


def test_a_file_past_the_size_limit_is_refused_unread():
    with write("").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250,000,000 bytes"):
        kw(Path("file.csv"))


@pytest.mark.parametrize(
    ("piece", "count", "cause"),
    [
        ("x\n", limits.MAX_ROWS + 1, "6,000,000 rows"),
        ("," * 999 + "\n", 41_000, "40,000,000 cells"),
        ("2023-06-01 00:00" + ",1" * 20_000 + "\n", 2, "16,384 columns"),
        ("x", 3_000_000, "longer than 1,000,000 bytes"),
    ],
    ids=["rows", "cells", "columns", "line"],
)
def test_a_table_past_a_limit_is_refused(piece, count, cause):
    with pytest.raises(InputError, match=cause):
        kw(piece * count)


def test_a_workbook_that_unpacks_huge_is_refused_unopened():
    path = workbook(Data=SHEET)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/filler.xml", "x")
        archive.getinfo("xl/filler.xml").file_size = limits.MAX_BYTES
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        kw(path)
