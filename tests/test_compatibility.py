"""Programs written against an earlier release keep working."""

import inspect
import json
import re
from pathlib import Path

import pytest
from pytest import approx

import ordtest
from tests import released

RECORDS = sorted(Path(__file__).parent.glob("released_*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def promised(request):
    return json.loads(request.param.read_text())


def test_names_and_arguments(promised):
    current = released.names()
    assert len(promised["names"]) > 80
    for name, before in promised["names"].items():
        now = current[name]
        positional = [
            each for each in before if not re.search(" KEYWORD_ONLY | VAR_KEYWORD ", each)
        ]
        assert now[: len(positional)] == positional, name
        assert set(before) <= set(now), name
        assert not [each for each in set(now) - set(before) if each.endswith(" ")], name


def test_flags(promised):
    assert (
        {"--group", "--seed", "--no-header"} <= set(promised["flags"]) <= set(released.flags())
    )


def test_keys_tables_and_figures(promised):
    current = released.results()
    for name, before in promised["results"].items():
        now = current[name]
        assert set(before["keys"]) <= set(now["keys"]), name
        assert now["tables"][: len(before["tables"])] == before["tables"], name
        assert now["figures"] == approx(before["figures"], rel=1e-9), name


@pytest.mark.parametrize("name", sorted(set(ordtest.__all__) - {"datasets"}))
def test_the_source_of_every_public_name_can_be_read(name):
    assert re.search(rf"^(class|def) {name}\b", inspect.getsource(getattr(ordtest, name)), re.M)
