"""The ordtest command."""

import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest, datasets
from ordtest._arguments import EXAMPLES
from ordtest._cli import main
from ordtest._common.output import write_whole
from tests.adjusted.test_subgroups import STACKED
from tests.adjusted.trials import COLUMNS, trial
from tests.oracles import TABLES, subjects

STREP = TABLES["strep_tb"]
ROWS = ["rows.csv", "--group", "arm", "--outcome", "outcome"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, arthritis):
    monkeypatch.chdir(tmp_path)
    arthritis.to_csv("table.csv")
    subjects(arthritis).to_csv("rows.csv")

    def command(*args):
        try:
            status = main(args)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize("form", ["text", "html", "latex", "csv"])
def test_formats(run, form):
    summary = LROrderTest().fit(datasets.load_ulcer()).summary()
    expected = getattr(summary, f"as_{form}")().rstrip("\n") + "\n"
    assert run("--example", "ulcer", "--format", form) == (0, expected, "")


def test_every_dataset_is_an_example():
    assert sorted(f"load_{name}" for name in EXAMPLES) == datasets.__all__


def test_options_mirror_the_estimator(run, arthritis):
    params = {
        "statistic": "T",
        "divergence": -0.5,
        "alternative": "decreasing",
        "method": "monte-carlo",
        "solver": "direct",
        "n_resamples": 99,
        "rng": 4,
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in params.items()]
    _, out, _ = run(
        "table.csv", *flags, "--row-order", "Treated", "Placebo", "--format", "json"
    )
    assert json.loads(out) == LROrderTest(**params).fit(arthritis, control="Treated").to_dict()


def test_subject_rows_warn_until_the_order_is_stated(run):
    status, out, err = run(*ROWS, "--format", "json")
    assert (status, json.loads(out)["nobs"]) == (0, 84)
    assert "alphabetical" in err
    assert "--col-order" in err
    _, out, err = run(*ROWS, "--col-order", "None", "Some", "Marked")
    assert ("13.5298" in out, err) == (True, "")


def test_strata_and_a_plot(run, tmp_path):
    parts = [
        subjects(pd.DataFrame(counts, STREP["rows"], STREP["columns"]), baseline=name)
        for name, counts in STREP["strata"].items()
    ]
    pd.concat(parts).to_excel("rows.xlsx", index=False)
    for extra, expected in [([], STREP), (["--strata", "baseline"], STREP["stratified"])]:
        _, out, _ = run("rows.xlsx", *ROWS[1:], *extra, "--format", "json", "--plot", "a.png")
        assert json.loads(out)["statistic"] == approx(expected["G2"])
        assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
        (tmp_path / "a.png").unlink()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([], "Give one FILE"),
        (["absent.csv"], "absent.csv"),
        (["."], "directory"),
        (["rows.csv"], "--group"),
        (ROWS[:3], "both group and outcome"),
        ([*ROWS, "--count", "n"], "no column 'n'"),
        (["table.csv", "--method", "best"], "method must be"),
        (["table.csv", "--divergence", "1/0"], "divergence"),
        (["table.csv", "--format", "pdf"], "invalid choice"),
        (["table.csv", "--col-order", "None,Some,Marked"], "unknown labels"),
        (["table.csv", "--plot", "absent/a.png"], "absent"),
        (["--example", "ulcer", "--group", "arm"], "need a FILE"),
        (["--example", "ulcer", "--transpose"], "need a FILE"),
        ([*ROWS, "--where", "arm"], "COLUMN=VALUE"),
        ([*ROWS, "--where", "arm=placebo"], "'Placebo', 'Treated'"),
        ([*ROWS, "--transpose"], "applies to a crosstab"),
        (["table.csv", "--plot", "a.xyz"], "a.xyz could not be written"),
        (["table.csv", "--adjusted", "--divergence", "0"], "leave out --divergence"),
        ([*ROWS, "--cluster", "id", "--order", "stochastic"], "leave out --order"),
    ],
)
def test_an_error_is_one_line(run, args, message):
    status, out, err = run(*args)
    assert status != 0
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ordtest", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--col-order" in done.stdout
    assert "numpy" not in done.stderr


def test_transpose_and_a_repeated_where(run, arthritis):
    arthritis.T.to_csv("paper.csv")
    assert run("paper.csv", "--transpose") == run("table.csv")
    _, out, _ = run(*ROWS, "--where", "outcome=None", "--where=outcome=Some", "--format=json")
    assert json.loads(out)["nobs"] == 56


def test_a_failed_figure_is_one_line(run, monkeypatch):
    def fail(*args, **options):
        raise RuntimeError("latex could not\nbe found")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    message = "ordtest: error: a.png could not be written: latex could not be found\n"
    assert run("table.csv", "--plot", "a.png") == (1, "", message)


@pytest.mark.parametrize("form", ["html", "latex", "csv"])
def test_files_are_utf8_whatever_the_console(run, arthritis, monkeypatch, form):
    arthritis.rename(index={"Treated": "Lekią é"}).to_csv("table.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    run("table.csv", "--format", form)
    assert "Lekią é" in sys.stdout.buffer.getvalue().decode()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is full")
def test_a_plot_ignores_the_inherited_backend_and_a_full_disk_is_one_line(tmp_path):
    command = [sys.executable, "-m", "ordtest", "--example", "ulcer", "--solver", "direct"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*command, "--plot", tmp_path / "a.png"],
            env={**os.environ, "MPLBACKEND": "module://absent"},
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "No space left" in done.stderr


def test_an_order_a_margin_and_a_report(run, tmp_path):
    flags = ["--order", "stochastic", "--alternative", "increasing", "--margin", "0.1"]
    _, out, err = run("--example", "ulcer", *flags, "--format", "json", "--report", "page.html")
    content = json.loads(out)
    assert (content["pvalue"], err) == (approx(0.05410904), "")
    assert content["dominance"]["pvalue"] == approx(0.0113149, rel=1e-5)
    assert "10 percentage points" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_adjusted_test(run, rng):
    data = trial(rng)
    data.to_csv("trial.csv", index=False)
    design = {"strata": "site", "cluster": "patient", "sample_weight": "w"}
    flags = [f"--{key.replace('_', '-')}={name}" for key, name in {**COLUMNS, **design}.items()]
    _, out, err = run(
        "trial.csv", *flags, "--covariate=age", "--covariate=sex", "--format=json"
    )
    expected = AdjustedOrderTest().fit_data(
        data, **COLUMNS, **design, covariates=["age", "sex"]
    )
    assert (json.loads(out)["statistic"], err) == (approx(expected.statistic), "")
    assert "3 strata" in run("--example", "streptomycin_strata", "--adjusted")[1]
    assert "no adjustment" in run("table.csv", "--adjusted")[1]


def test_what_an_option_cannot_do_is_said_once(run, arthritis):
    arthritis.set_axis(["\u65e0", "\u6709\u4e9b", "\u663e\u8457"], axis=1).to_csv("wide.csv")
    status, _, err = run(
        "wide.csv", "--col-order", "\u65e0", "\u6709\u4e9b", "\u663e\u8457", "--plot", "a.png"
    )
    assert (status, err.count("\n")) == (0, 1)
    assert "font lacks" in err


def test_the_best_level_an_expected_shift_and_alpha(run, arthritis):
    flags = ["--best", "Marked", "--expect", "shift", "--alpha", "0.01", "--format", "json"]
    expected = AdjustedOrderTest(expect="shift").fit(arthritis, best="Marked")
    assert json.loads(run("table.csv", *flags)[1]) == expected.to_dict(alpha=0.01)
    assert "must be an end" in run("table.csv", "--best", "Some")[2]


def test_no_output_replaces_the_input_or_another(run, tmp_path):
    before = (tmp_path / "table.csv").read_bytes()
    (tmp_path / "soft.html").symlink_to("table.csv")
    os.link("table.csv", "hard.png")
    for flags in (
        ["--report", str(tmp_path / "table.csv")],
        ["--report", "soft.html"],
        ["--plot", "hard"],
        ["--plot", "new.png", "--report", "./new.png"],
    ):
        status, _, err = run("table.csv", *flags)
        assert (status, "are one file" in err) == (2, True)
    assert (tmp_path / "table.csv").read_bytes() == before


@pytest.mark.parametrize("catalog", ["trial.sas7bcat", "formats.sas7bcat"])
def test_no_output_replaces_the_value_labels(run, catalog):
    status, _, err = run("trial.sas7bdat", "--report", catalog)
    assert (status, "are one file" in err) == (2, True)


@pytest.mark.parametrize("flag", ["--plot", "--report"])
def test_a_failed_write_leaves_the_old_file(run, tmp_path, monkeypatch, flag):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "old.png").write_text("old")
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "fsync", fail)
    assert "No space left" in run("table.csv", flag, "old.png")[2]
    assert ((tmp_path / "old.png").read_text(), set(tmp_path.iterdir())) == ("old", before)


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_an_output_keeps_its_link_and_its_mode_and_may_be_a_pipe(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    write_whole(link, b"new")
    assert (link.is_symlink(), target.read_bytes()) == (True, b"new")
    assert target.stat().st_mode & 0o777 == 0o600
    reading, writing = os.pipe()
    write_whole(f"/dev/fd/{writing}", b"piped")
    os.close(writing)
    with open(reading, "rb") as pipe:
        assert pipe.read() == b"piped"


def test_the_last_of_two_values_wins_with_a_warning(run):
    _, out, err = run("table.csv", "--format", "csv", "--format", "json", "--rng=1", "--seed=1")
    assert (json.loads(out)["nobs"], err.count("\n")) == (84, 1)
    assert "--format takes one value" in err


def test_an_interruption_is_one_line(run, monkeypatch):
    def interrupt(*args, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(LROrderTest, "fit", interrupt)
    assert run("table.csv") == (130, "", "ordtest: error: Interrupted.\n")


def test_standard_input_and_a_listed_na(run, monkeypatch, arthritis):
    content = subjects(arthritis.rename(index={"Placebo": "NA"})).to_csv().encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    orders = ["--row-order", "NA", "Treated", "--col-order", *arthritis.columns]
    _, out, err = run("-", *ROWS[1:], *orders, "--format", "json")
    assert (json.loads(out)["nobs"], err) == (84, "")


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
def test_an_output_takes_its_turn_on_standard_output(capfd):
    os.write(1, b"1")
    write_whole("/dev/stdout", b"2")
    os.write(1, b"3")
    assert capfd.readouterr().out == "123"


def test_the_roles_and_the_brief_answer(run, arthritis):
    arthritis.iloc[::-1, ::-1].to_csv("turned.csv")
    status, out, err = run("turned.csv", "--control", "Placebo", "--worst", "None", "--brief")
    expected = LROrderTest().fit(arthritis, best="Marked").summary(brief=True)
    assert (status, out, err) == (0, f"{expected}\n", "")


def test_subgroups_and_imputations(run):
    STACKED.to_csv("stacked.csv", index=False)
    flags = (
        "--group arm --outcome y --control Placebo --worst 1 --imputation .imp --format json"
    )
    status, out, _ = run(
        "stacked.csv", *flags.split(), "--subgroup", "sex", "--subgroup", "age"
    )
    roles = {
        "control": "Placebo",
        "worst": 1,
        "imputation": ".imp",
        "subgroups": ["sex", "age"],
    }
    expected = AdjustedOrderTest().fit_formula("y ~ arm", STACKED, **roles).to_dict()
    found = json.loads(out)
    assert (status, found["nobs"], found["pvalue"]) == (0, 240, approx(expected["pvalue"]))
    assert found["subgroups"] == [approx(line) for line in expected["subgroups"]]
