"""Crosstabs as they are pasted from papers and other programs."""

import pandas as pd
import pytest

from ordtest import LROrderTest, OrdtestWarning

TEST = LROrderTest(alternative="two-sided")
COUNTS = [[14, 12, 8, 6], [6, 8, 12, 14]]
LEVELS = ["Poor", "Fair", "Good", "Excellent"]
ARMS = ["Control", "Treated"]
FRAME = pd.DataFrame(COUNTS, pd.Index(ARMS, name="site"), pd.Index(LEVELS, name="score"))
HEADER = "arm,Poor,Fair,Good,Excellent\n"


def with_cells(pattern, sep="\t"):
    lines = [
        [arm, *(pattern.format(n=n, p=2.5 * n) for n in row)]
        for arm, row in zip(ARMS, COUNTS, strict=True)
    ]
    return "\n".join(map(sep.join, [["arm", *LEVELS], *lines]))


PRINTED = {
    "pandas": str(FRAME),
    "markdown without bars at the ends": with_cells("{n}", " | ").replace(
        "\n", "\n--- | ---\n", 1
    ),
    "markdown with bold totals": """Table 2

|          | Poor | Fair | Good | Excellent | **Total** |
|----------|:----:|-----:|------|-----------|-----------|
| Control  | 14   | 12   | 8    | 6         | **40**    |
| Treated  | 6    | 8    | 12   | 14        | **40**    |
""",
    "a grid": """+---------+------+------+------+-----------+
| arm     | Poor | Fair | Good | Excellent |
+=========+======+======+======+===========+
| Control |   14 |   12 |    8 |         6 |
+---------+------+------+------+-----------+
| Treated |    6 |    8 |   12 |        14 |
+---------+------+------+------+-----------+""",
    "R's table": """         score
site      Poor Fair Good Excellent
  Control   14   12    8         6
  Treated    6    8   12        14""",
    "R's margins under knitr": """## \n\
##           Poor Fair Good Excellent Sum
##   Control   14   12    8         6  40
##   Treated    6    8   12        14  40
##   Sum       20   20   20        20  80
""",
    "R's ftable": """        score Poor Fair Good Excellent
site
Control         14   12    8         6
Treated          6    8   12        14""",
    "Stata": """           |                    score
       arm |      Poor       Fair       Good  Excellent |     Total
-----------+--------------------------------------------+----------
   Control |        14         12          8          6 |        40
   Treated |         6          8         12         14 |        40
-----------+--------------------------------------------+----------
     Total |        20         20         20         20 |        80""",
    "SPSS with percentages": """arm * score Crosstabulation,,,,,,,
,,,score,,,,Total
,,,Poor,Fair,Good,Excellent,
arm,Control,Count,14,12,8,6,40
,,% within arm,35.0%,30.0%,20.0%,15.0%,100.0%
,Treated,Count,6,8,12,14,40
,,% within arm,15.0%,20.0%,30.0%,35.0%,100.0%
Total,,Count,20,20,20,20,80
,,% within arm,25.0%,25.0%,25.0%,25.0%,100.0%""".replace(",", "\t"),
    "SPSS with Total on the lower line": """Count,,,,,,
,,score,,,,
,,Poor,Fair,Good,Excellent,Total
arm,Control,14,12,8,6,40
,Treated,6,8,12,14,40
Total,,20,20,20,20,80""",
    "n and % under each level": """arm,Poor,,Fair,,Good,,Excellent,
,n,%,n,%,n,%,n,%
Control,14,35.0,12,30.0,8,20.0,6,15.0
Treated,6,15.0,8,20.0,12,30.0,14,35.0""",
    "percentages without a heading": """arm,Poor,,Fair,,Good,,Excellent,
Control,14,35%,12,30%,8,20%,6,15%
Treated,6,15%,8,20%,12,30%,14,35%""",
    "a p-value": """arm,Poor,Fair,Good,Excellent,P value
Control,14,12,8,6,<0.01
Treated,6,8,12,14,""",
    **{
        pattern: with_cells(pattern)
        for pattern in (
            *("{n} ({p:.0f}%)", "{n} ({p:.1f})", "{n}({p:.0f} %)", "{n} [{p:.0f}%]", "{n}/40"),
            *("{n}/40 ({p:.1f}%)", "{p:.0f}% ({n})", "{p:.0f}% (n={n})", "{n} ( {p:.1f})"),
        )
    },
    "shares between spaces": with_cells("{n} ({p:.0f}%)", " "),
    "shares with a decimal comma": with_cells("{n} ({p:.1f})", ";").replace(".", ","),
}


@pytest.mark.parametrize("form", PRINTED)
def test_every_form_gives_the_same_table(read, form):
    table = TEST.fit(read(PRINTED[form])).table
    assert table.to_numpy().tolist() == COUNTS
    assert (list(table.index), list(table.columns)) == (ARMS, LEVELS)


@pytest.mark.parametrize(
    "content",
    [
        '"" "1" "2" "3" "4"\n"0" 14 12 8 6\n"1" 6 8 12 14',
        "   \n     1  2  3  4\n  0 14 12  8  6\n  1  6  8 12 14",
        "> t <- table(x, y)\n> t\n   \n     1  2  3  4\n  0 14 12  8  6\n  1  6  8 12 14\n>",
        ">>> pd.crosstab(x, y)\ny   1   2   3   4\nx\n0  14  12   8   6\n1   6   8  12  14",
        "arm,1,2,3,4,N/A\nA,14,12,8,6,1\nB,6,8,12,14,9",
        "   y\nx    1  2  3  4\n  0 14 12  8  6\n  1  6  8 12 14",
        ",,y,,,,Total\n,,1,2,3,4,\nx,0,14,12,8,6,40\n,1,6,8,12,14,40\nTotal,,20,20,20,20,80",
        str(pd.DataFrame(COUNTS, pd.Index([0, 1], name="x"), pd.Index([1, 2, 3, 4], name="y"))),
        ",1,2,3,4\n0.5,14,12,8,6\n1,6,8,12,14",
    ],
)
def test_numbered_labels_need_no_option(read, content):
    table = TEST.fit(read(content)).table
    assert (table.to_numpy().tolist(), list(table.columns)) == (COUNTS, list("1234"))


@pytest.mark.parametrize(
    ("content", "groups", "last"),
    [
        (
            "arm Poor Fair Good Best\nPlacebo 14 12 8 6\nDose 10 mg 6 8 12 14",
            "Dose 10 mg",
            "Best",
        ),
        (
            "Arm  Poor  Fair  Good  Very good\nPlacebo  14  12  8  6\nLow dose  6  8  12  14",
            "Low dose",
            "Very good",
        ),
        (
            "arm        Poor Fair Good Very good\n"
            "  Placebo    14   12    8         6\n"
            "  Low dose    6    8   12        14",
            "Low dose",
            "Very good",
        ),
        ("arm,25%,50%,75%,100%\nPlacebo,14,12,8,6\n1/2,6,8,12,14", "1/2", "100%"),
        ("ng/ml,Poor,Fair,Good,Best\n7,14,12,8,6\n2.5,6,8,12,14", "2.5", "Best"),
    ],
)
def test_labels_stay_whole(read, content, groups, last):
    table = read(content)
    assert (table.to_numpy().tolist(), table.index[-1], table.columns[-1]) == (
        COUNTS,
        groups,
        last,
    )


@pytest.mark.parametrize("levels", [LEVELS, ["0", "1", "2", "3"], ["0", "1", "2", "3-6"]])
def test_groups_in_columns(read, levels):
    lines = [
        f"{x}\t{a} ({2.5 * a})\t{b} ({2.5 * b})"
        for x, a, b in zip(levels, *COUNTS, strict=True)
    ]
    content = "\n".join(["mRS, no. (%)\tPlacebo (N=40)\tActive (N=40)", *lines])
    table = TEST.fit(read(content, transpose=True)).table
    assert (table.to_numpy().tolist(), list(table.columns)) == (COUNTS, levels)
    with pytest.warns(OrdtestWarning, match="--transpose"):
        assert "--transpose" in " ".join(TEST.fit(read(content, row_labels=True)).notes)


@pytest.mark.parametrize(
    "content",
    [
        with_cells("{p:.0f} ({n})"),
        "arm,ACR20,ACR50\nControl,20 (50%),8 (20%)\nTreated,30 (75%),20 (50%)",
    ],
)
def test_percentages_that_make_no_whole_are_doubted(read, content):
    with pytest.warns(OrdtestWarning, match="do not add up to 100"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cells("{p:.0f}%"), "percentages, not counts"),
        ("arm,Responders\nControl,14/40\nTreated,26/40", "one level only"),
        (HEADER + 'Control,14,12,8,6\n"Treated,6,8,12,14\n', "line 3"),
    ],
)
def test_what_is_no_crosstab_of_counts_is_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_paper_with_sizes_a_section_and_a_p_value(read):
    content = """,Placebo,Drug,P value
,(N=40),(N=40),
"Response, n (%)",,,0.01
Poor,26 (65),14 (35),
Good,14 (35),26 (65),"""
    table = TEST.fit(read(content, transpose=True)).table
    assert list(table.index) == ["Placebo (N=40)", "Drug (N=40)"]
    assert table.to_numpy().tolist() == [[26, 14], [14, 26]]


def test_a_stray_cell_beside_a_row(read):
    with pytest.warns(OrdtestWarning, match="stray cell.*'check'"):
        table = read(HEADER + "Control,14,12,8,6,,,check\nTreated,6,8,12,14")
    assert table.to_numpy().tolist() == COUNTS
