"""Tables as trial reports lay them out."""

import pytest

from ordtest import LROrderTest, OrdtestWarning

fit = LROrderTest(alternative="two-sided").fit
DOSES = "arm,Worse,Same,Better\nPlacebo,20,12,8\n10 mg,15,12,13\n20 mg,10,10,20\n"
SAS = """Frequency|
Row Pct  |Worse   |Same    |Better  |  Total
---------+--------+--------+--------+
Placebo  |     20 |     12 |      8 |     40
         |  50.00 |  30.00 |  20.00 |
---------+--------+--------+--------+
Drug     |     10 |     10 |     20 |     40
         |  25.00 |  25.00 |  50.00 |
---------+--------+--------+--------+
"""


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        *(
            (f"{DOSES}{name},25,22,33", "'10 mg', '20 mg'")
            for name in ("Total active", "All active", "Combined")
        ),
        (
            "arm,None,Mild,Moderate,Severe,Any\nP,30,20,12,8,40\nT,15,25,18,12,55",
            "'Mild', 'Mod",
        ),
        ("arm,PD,SD,PR,CR,CR+PR\nP,30,20,12,8,20\nT,15,25,18,12,30", "'PR', 'CR'"),
    ],
)
def test_a_subtotal_is_doubted(read, content, parts):
    with pytest.warns(OrdtestWarning, match=f"sums of {parts}.*counted twice"):
        fit(read(content))


@pytest.mark.parametrize(
    "levels",
    [
        "0,1,2,5",
        "0,25,50,100",
        "Grade I,Grade II,Grade III,Grade IV",
        "0-2,3-5,6-10,>10",
        "<1,1-2,3-5,>=6",
        "Poor control,Fair control,Good control,Cured or well",
    ],
)
def test_ordinary_levels_are_quiet(read, levels):
    res = fit(read(f"arm,{levels}\nP,30,20,12,8\nT,15,25,18,12"))
    assert (list(res.table.columns), res.nobs) == (levels.split(","), 140)


def test_groups_in_columns_are_doubted(read):
    content = "Outcome,Placebo,Drug\nWorse,20,10\nSame,12,10\nBetter,8,20"
    with pytest.warns(OrdtestWarning, match="--transpose"):
        read(content)
    assert list(read(content, transpose=True).index) == ["Placebo", "Drug"]


def test_a_sas_listing(read):
    res = fit(read(SAS))
    assert res.table.to_numpy().tolist() == [[20, 12, 8], [10, 10, 20]]
    assert "2 lines of percentages" in res.notes[0]


def test_two_tables_in_one_file_are_refused(read):
    with pytest.raises(ValueError, match="several tables"):
        read(f"Week 4\n{DOSES}\nWeek 8\n{DOSES}")
