"""read_table, on files as people save them."""

import contextlib
import io
import warnings

import openpyxl
import pytest
from pytest import approx

from ordtest import LROrderTest, OrdtestWarning
from tests.oracles import ARTHRITIS_G2, subjects

# Two-sided tests spare the simulation of weights for larger tables.
TEST = LROrderTest(alternative="two-sided")
CLEAN = "arm,None,Some,Marked\nPlacebo,29,7,7\nTreated,13,7,21\n"
COUNTS = [[29, 7, 7], [13, 7, 21]]
LEVELS = ["None", "Some", "Marked"]
COLUMNS = {"group": "arm", "outcome": "outcome"}


def workbook(**tabs):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for name, rows in tabs.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


SHEET = [
    ["Trial"],
    [],
    [None, None, *LEVELS],
    [None, "Placebo", 29, 7.0, "7"],
    [None, "Treated", 13, 7, 21],
]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace(",", sep) for sep in (";", "\t", "|", " , ", "   ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",,\n,,,,\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Table 1\n\n" + CLEAN,
        "Arthritis trial, by arm\n" + CLEAN,
        "Arthritis trial, by arm\n" + CLEAN.replace(",", ";"),
        ",Improvement,,\n" + CLEAN,
        CLEAN.replace("arm", ""),
        CLEAN.replace("arm,", ""),
        CLEAN.replace("7", "7.0"),
        CLEAN.replace("Some", '"Some\u00a0"'),
        "".join(f",{line}\n" for line in CLEAN.split()),
        "arm,None,Some,Marked,Total\nPlacebo,29,7,7,43\nTreated,13,7,21,41\nTotal,42,14,28,84",
        "arm,None,Some,Marked,Total\nPlacebo,29,7,7,43\nTreated,13,7,21,41\nTotal,42,14,28,",
        "arm,N,None,Some,Marked\nPlacebo,43,29,7,7\nTreated,41,13,7,21",
        CLEAN + ",42,14,28",
        *(
            f"x,None,Some,Marked,{na}\nPlacebo,29,7,7,2\nTreated,13,7,21,1"
            for na in ("NA", "", "(blank)")
        ),
        "None,Some,Marked\n29,7,7\n13,7,21",
        "dose,None,Some,Marked\n0,29,7,7\n10,13,7,21",
        workbook(data=SHEET, notes=[["Nothing here"]]),
        workbook(notes=[[None, "Read me"], [None, "Nothing here"]], data=SHEET),
    ],
)
def test_every_form_gives_the_same_table(read, content):
    table = TEST.fit(read(content)).table
    assert (table.to_numpy().tolist(), list(table.columns)) == (COUNTS, LEVELS)


@pytest.mark.parametrize(
    "content",
    [
        "29,7,7\n13,7,21",
        "Treatment 1,29,7,7\nTreatment 2,13,7,21",
        "Trial at week 12\n29,7,7\n13,7,21",
        "arm,0,1,2\nPlacebo,29,7,7\nTreated,13,7,21",
        "arm,0,1,2+\nPlacebo,29,7,7\nTreated,13,7,21",
        "Title, with comma\n,10,20,50\n0,29,7,7\n1,13,7,21",
        "rx,0,5,10\n0,29,7,7\n1,13,7,21",
        "code,0,1,2\n54,29,7,7\n0,13,7,21",
        "0,1,2\n29,7,7\n13,7,21",
        "1 2 3\nPlacebo 29 7 7\nTreated 13 7 21",
        CLEAN + "Source: Koch, Edwards",
    ],
)
@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
def test_numbered_or_absent_labels(read, content):
    assert read(content).to_numpy().tolist() == COUNTS


@pytest.mark.parametrize(
    ("sep", "written"),
    [
        (",", '"17,066"'),
        (";", "17.066"),
        (";", "17 066"),
        ("\t", "17,066"),
        (",", "17'066"),
        (";", "17\u202f066"),
        (";", "17.066,0"),
    ],
)
def test_thousands_separators(read, sep, written):
    content = "arm,No,Yes\nA,#,48\nB,788,5".replace(",", sep).replace("#", written)
    assert read(content).iloc[0, 0] == 17066


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [("cp1252", ["Placébo", "Traité"]), ("cp1251", ["Плацебо", "Лечение препаратом"])],
)
def test_code_pages(read, encoding, labels):
    content = CLEAN.replace("Placebo", labels[0]).replace("Treated", labels[1]).encode(encoding)
    with pytest.warns(OrdtestWarning, match=encoding):
        assert list(read(content).index) == labels
    assert list(read(content, encoding=encoding).index) == labels


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        ("x,None,Some,Marked\n0,29,7,7\n1,13,7,21", "labels or counts", {"row_labels": True}),
        (CLEAN.replace("29", "29.000"), "thousands or decimals", {"thousands": ","}),
        (CLEAN.replace("Treated", "placebo"), "letter case", {"case_sensitive": True}),
        (workbook(a=SHEET, b=SHEET), "Several sheets", {"sheet": "b"}),
    ],
)
def test_an_ambiguous_file_is_refused_until_an_option_settles_it(
    read, content, message, option
):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **option).to_numpy().tolist() == COUNTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("mg,None,Some\n10,29,7\n20,13,7", "read as counts"),
        ("None,Some,Marked\n29,7,7\n13*,7,21", "read as labels"),
        ("x,0,5,10\nA,29,7,7\nB,13,7,21", "read as counts"),
        ("None,Some,Marked\n29,7,7\n13,7,21\n42,14,28", "holds the sums"),
        (CLEAN + "Other", "titles or notes"),
    ],
)
def test_a_doubtful_reading_is_warned_of(read, content, message):
    with pytest.warns(OrdtestWarning, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (workbook(data=[["arm", "y"]]), "no sheet has two rows"),
        (CLEAN.replace("Some", "So\0me"), "control characters"),
        ("just words", "no line has two cells"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01\x02" * 3, "not a text file|not valid"),
        (b"PK\x03\x04broken", "not a readable"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted"),
        ("arm,No,Yes\nA,17,066,48\nB,14,464,38", "in quotes"),
        ("arm,No,Yes\nA,17,066,48\nB,788,5", "in quotes"),
        (CLEAN.replace("29,7", "29,"), "row 'Placebo', column 'Some' is missing"),
        (CLEAN.replace("13,7,21", "13,7"), "row 'Treated', column 'Marked' is missing"),
        (CLEAN.replace("29,7,7", "29,-,-"), "'-'"),
        (CLEAN.replace("21", "2l"), "'2l'"),
        (CLEAN + CLEAN, "holds 'None'"),
        ("id,arm,y\n" + "".join(f"{i},{i % 2},{i % 3}\n" for i in range(40)), "--group"),
    ],
)
@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        TEST.fit(read(content))


@pytest.mark.parametrize("options", [COLUMNS, {}])
def test_rows_of_subjects_keep_the_level_named_none(read, arthritis, options):
    content = "Trial export\n" + subjects(arthritis).to_csv() + "84,Treated,NA\n85,,Some\n"
    res = TEST.fit_data(read(content, **options), **COLUMNS, col_order=LEVELS)
    assert (res.statistic, res.nobs) == (approx(ARTHRITIS_G2), 84)
    assert "Dropped 2 rows" in res.notes[0]


@pytest.mark.parametrize("corner", ["arm", "", "x"])
@pytest.mark.parametrize("first", ["Low dose", "Treatment", ""])
def test_counts_that_look_like_numbered_levels_do_not_replace_the_header(read, corner, first):
    content = f"{corner},None,Some,Marked\n{first},3,2,1\nMid,2,3,4\nHigh,1,2,9"
    doubted = pytest.warns(OrdtestWarning, match="the first was taken")
    with contextlib.nullcontext() if first == "Low dose" else doubted:
        table = read(content)
    assert (list(table.columns), table.iloc[0].tolist()) == (LEVELS, [3, 2, 1])


def test_a_wide_title_over_numbered_levels_is_warned_of(read):
    with pytest.warns(OrdtestWarning, match="the second was taken"):
        table = read("Trial, by arm, all\narm,0,1,2\nPlacebo,29,7,7\nTreated,13,7,21")
    assert table.to_numpy().tolist() == COUNTS


def test_merged_cells_label_each_of_their_rows(read, arthritis):
    data = io.BytesIO()
    arthritis.stack().rename_axis(["arm", "outcome"]).to_frame("n").to_excel(data)
    rows = read(data.getvalue(), **COLUMNS, count="n")
    res = TEST.fit_data(rows, **COLUMNS, count="n", col_order=LEVELS)
    assert res.table.to_numpy().tolist() == COUNTS


def test_a_first_column_read_as_counts_is_noted(read):
    assert "row_labels" in TEST.fit(read("x,None,Some\n54,29,7\n10,13,7")).notes[0]


def test_numbered_levels_sort_by_value_and_stay_text(read):
    content = 'ARM,Outcome,n\nA,10,"1,007"\nA,02,29\nB,10,21\nB,02,13\nB,-1,4\n'
    table = TEST.fit_data(read(content, **COLUMNS, count="n"), **COLUMNS, count="n").table
    assert list(table.columns) == ["-1", "02", "10"]
    assert table.loc["A", "10"] == 1007


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a,1", "letter case"),
        ("A.,1", "typography"),
        ("A,1.0", "how the number is written"),
        ("A,1,2", "in quotes"),
    ],
)
def test_inconsistent_rows_are_refused(read, line, message):
    with pytest.raises(ValueError, match=message):
        read(f"arm,outcome\nA,1\nB,2\n{line}", **COLUMNS)


def test_generated_tables_are_read_right_or_not_without_a_word(read, rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    quiet = 0
    for _ in range(600):
        counts = (10 ** rng.uniform(0.5, pick(2, 4.5), (pick(2, 3), pick(2, 3, 5)))).astype(int)
        sep, (rows, columns) = pick(",", ";", "\t"), counts.shape
        mark = pick("", "", " ", "." if sep == ";" else ",")
        lines = [[f'"{x:,}"'.replace(",", mark) for x in row] for row in counts]
        levels = pick([f"L{j}" for j in range(columns)], list(map(str, range(columns))), None)
        groups = pick([f"G{i}" for i in range(rows)], [str(10 * i) for i in range(rows)], None)
        if groups:
            lines = [[group, *line] for group, line in zip(groups, lines, strict=True)]
        if levels:
            lines.insert(0, [pick("", "arm", "x")] * bool(groups) + levels)
        lines = (
            pick([], [["Title"]], [["Title, 2020"], []]) + lines + pick([], [[""], ["Note"]])
        )
        text = pick("\n", "\r\n", "\r").join(pick(sep, f"{sep} ").join(line) for line in lines)
        with warnings.catch_warnings(record=True) as caught, contextlib.suppress(ValueError):
            warnings.simplefilter("always")
            table = TEST.fit(read(text.encode(pick("utf-8", "utf-8-sig", "utf-16")))).table
            if not caught:
                quiet += 1
                assert table.to_numpy().tolist() == counts.tolist(), text
    assert quiet > 100


@pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
def test_damaged_files_are_answered_or_refused_clearly(read, rng, arthritis):
    pieces = [
        b",",
        b";",
        b"\n",
        b'"',
        b"\t",
        b" ",
        b"\xff",
        b"\0",
        b"1",
        b"NA",
        b"Total",
        b"1e999",
        b"",
    ]
    samples = [CLEAN.encode(), subjects(arthritis // 7).to_csv().encode(), workbook(a=SHEET)]
    messages = []
    for trial in range(1500):
        kind = 2 if trial % 30 == 0 else trial % 2
        data = bytearray(samples[kind])
        for _ in range(rng.integers(1, 8)):
            at = rng.integers(len(data) + 1)
            data[at : at + rng.integers(6)] = pieces[rng.integers(len(pieces))]
        try:
            if kind == 1 and trial % 4 == 1:
                res = TEST.fit_data(read(bytes(data), **COLUMNS), **COLUMNS)
            else:
                res = TEST.fit(read(bytes(data)))
            assert 0 <= res.pvalue <= 1
        except ValueError as error:
            messages.append(str(error))
    # Our messages are sentences; those that leak from a library are not.
    assert [text for text in messages if not text.endswith(".")] == []
