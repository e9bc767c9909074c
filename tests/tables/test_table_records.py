"""Tables of records among headings, totals and other tables. All the data are made up."""

import pytest

import almkit
from almkit.errors import InputError
from almkit.notices import gathering
from almkit.tables.readings import gathering_readings
from almkit.tables.records import read_table
from almkit.tables.source import FileSpec


@pytest.fixture
def file(tmp_path):
    return tmp_path / "data.csv"


@pytest.fixture
def table(file):
    def table(content, expected=(), joined=False, **keys):
        file.write_text(content, "utf-8")
        return read_table(FileSpec(file=file, **keys), expected, joined)

    return table


@pytest.mark.parametrize("gap", ["", "\n", ",,\n"])
def test_headings_and_blank_rows_do_not_end_a_list(table, gap):
    found = table(f"id,age,pay\nRetired\nA1,70,5\n{gap}A2,71,6\n{gap}Deferred\n{gap}B1,50,7\n\nMade up\n")
    assert found.numbers("pay").tolist() == [5, 6, 7]
    assert "'Retired', 'Deferred'" in found.named_warnings[-1]
    assert found.headings == ["Retired", "Retired", "Deferred"]
    [warning] = found.named_warnings
    assert "Made up" in warning


def test_a_record_without_its_values_is_no_heading(table):
    with pytest.raises(InputError, match=r"row 3.*missing"):
        table("id,pay\nA1,5\nA2,\nA3,6").numbers("pay")


def test_notes_with_numbers_are_no_records(table):
    found = table("year,pay\n1,5\n2,6\n\nBasis\nInterest,3")
    assert found.numbers("pay").tolist() == [5, 6]
    assert "Basis" in found.warnings[0]


@pytest.mark.parametrize(
    "total",
    ["1,Total,12", "TOTAL,,12", "1 Total,,12", ",Sub-total:,12", "1,Total of both,12", "\nGrand total,,12"],
)
def test_totals_anywhere_are_left_out_and_named(table, total):
    found = table(f"year,group,pay\n1,a,5\n1,b,7\n{total}\n2,a,4\n2,b,2\n2,Total,6")
    assert found.numbers("pay").tolist() == [5, 7, 4, 2]
    assert "totals" in found.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "asset,x\nShares,5\nGilts,2\nTotal return bonds,3",
        "id,name,sex,status,x\nA,Lee,F,retired,5\nB,Ng,M,retired,2\nC,Sum,M,retired,3",
        "year,group,x\n1,Total,5\n2,Total,2\n3,Total,3",
    ],
)
def test_names_that_only_sound_like_totals_stay(table, content):
    assert table(content).numbers("x").tolist() == [5, 2, 3]


@pytest.mark.parametrize(("key", "first", "blocks"), [("age", 60, (2, 3)), ("year", 2030, (1, 2))])
def test_block_counts_alike_everywhere_and_its_advice_works(table, file, key, first, blocks):
    parts = [
        f"{title}\n{key},x\n{first},{x}\n{first + 1},{x}\n{first + 2},{x}"
        for title, x in (("Men", 7), ("Women", 9))
    ]
    content = "\n\n".join(["Item,Setting\nEdition,4\nDraft,2", *parts])
    assert f"block = {blocks[1]} reads it" in " ".join(table(content, [key, "x"]).warnings)
    for block, x in zip(blocks, (7, 9), strict=True):
        assert table(content, [key, "x"], block=block).numbers("x").tolist() == [x] * 3
        assert almkit.read(file, block=block)["x"].tolist() == [x] * 3


def test_a_list_that_repeats_its_header(table):
    content = "Retired\nid,pay\nA,5\n\nDeferred\nid,pay\nB,6"
    found = table(content, ["id"], joined=True)
    assert (found.texts("id"), found.headings, found.warnings) == (["A", "B"], ["Retired", "Deferred"], [])
    assert table(content, ["id"], joined=True, block=2).texts("id") == ["B"]


def test_rows_above_the_header_are_named(table):
    assert "above the header" in table("Z,4\nid,pay\nA,5\nB,6", ["id"]).warnings[0]
    with gathering_readings() as readings, gathering() as notices:
        table("In thousands\nid,pay\nA,5").taken_as("pay", ["id", "pay"])
    assert not notices
    assert "In thousands" in readings[0].taken_as


def test_a_heading_of_two_cells_and_a_record_without_numbers_do_not_end_a_list(table):
    found = table(
        "id,sex,born,pay\nA,F,1950-01-31,5\n\nSection,North\nB,M,1951-01-31,6\n\nC,F,1952-01-31,\nD,F,1953-01-31,7"
    )
    assert found.texts("id") == ["A", "B", "C", "D"]
    assert found.headings == ["", *["Section North"] * 3]


def test_ending_a_reading_raises_each_warning_with_its_weight(table):
    found = table("id,pay,site\nA,5,x")
    found.caution("pay was taken as yearly.")
    with gathering() as notices:
        found.taken_as("pay", ["id", "pay"])
    weights = {text.split(": ", 1)[1]: notice.weight for text, notice in notices.items()}
    assert weights == {
        "pay was taken as yearly.": "decision",
        "these columns were not used: site.": "reading",
    }
