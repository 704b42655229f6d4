"""The shape of the package: imports point backwards, and only public names show."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import ordtest

ROOT = Path(ordtest.__file__).parent
NUMERICAL = ["_common", "_core", "_adjusted", "_effects", "_inference"]
STAGES = [*NUMERICAL, "_validation", "_io", "_report", "_results", "_planning", "_estimators"]
COMPUTING = (
    "ordtest._inference.equality",
    "ordtest._inference.score_tests",
    "ordtest._inference.null",
)


def imports():
    graph = {}
    for path in ROOT.glob("*/**/*.py"):
        name = ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)
        graph[name] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                graph[name] |= {
                    node.module,
                    *(f"{node.module}.{each.name}" for each in node.names),
                }
            elif isinstance(node, ast.Import):
                graph[name] |= {each.name for each in node.names}
    return graph


def test_imports_point_backwards_without_a_cycle():
    graph = imports()
    TopologicalSorter(graph).prepare()
    for module, used in graph.items():
        stage = module.split(".")[1]
        reached = {name.split(".")[1] for name in used if name.startswith("ordtest.")}
        assert reached <= set(STAGES[: STAGES.index(stage) + 1]), module
        if stage in NUMERICAL:
            assert "pandas" not in used, module
        if stage in ("_validation", "_io"):
            assert reached <= {"_common", "_validation", "_io"}, module
        assert stage == "_io" or "_io" not in reached, module


def test_reports_see_records_and_no_private_member():
    for module, used in imports().items():
        if module.startswith("ordtest._report"):
            assert not any(name.startswith(COMPUTING) for name in used), module
    for path in ROOT.glob("_report/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert ast.unparse(node.value) == "self", (path.name, node.lineno)


def test_only_public_names_are_exported():
    assert all(getattr(ordtest, name).__doc__ for name in ordtest.__all__)
    assert {name for name in vars(ordtest) if not name.startswith("_")} == set(ordtest.__all__)
    assert [path.name for path in ROOT.glob("[a-z]*.py")] == ["datasets.py"]


def test_heavy_libraries_load_on_first_use():
    code = """
import sys
from ordtest import *
LROrderTest(solver="direct").fit([[5, 3], [2, 6]])
heavy = {"cvxpy", "statsmodels", "matplotlib", "scipy.stats", "joblib", "narwhals", "tqdm"}
print(*heavy & set(sys.modules))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == ""
