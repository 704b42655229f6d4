"""Read the conclusion back, over random trials and options, and hold it to the results."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from ordtest import AdjustedOrderTest, LROrderTest
from tests.oracles import ORDERS

pytestmark = pytest.mark.filterwarnings("ignore::ordtest.OrdtestWarning")
GROUPS, LEVELS = ["Gq", "Gw", "Ge"], ["Lq", "Lw", "Le", "Lr", "Lt", "Ly"]
MIRROR = {"increasing": "decreasing", "decreasing": "increasing"}
NUMBER = r"[+-]?\d+(?:\.\d+)?(?:e-\d+)?"
WAY = r"(?:do|does|lie|lies) (better|worse|nearer L\w)"
GAP = re.compile(
    r"(?P<lead>largest gap is|[Mm]ore|[Ff]ewer)(?: subjects)?(?: are)? "
    r"at (?P<place>L\w[ \w]*?)"
    rf"(?::| \() ?(?P<second>{NUMBER})%(?: of (?P<group>G\w))? against (?P<first>{NUMBER})%"
    rf"(?: \((?P<points>{NUMBER}) points, \d+%[a-z ]+ "
    rf"(?P<lower>{NUMBER}) to (?P<upper>{NUMBER}))?"
)


class Trial:
    """Random counts that help, harm, do both or do nothing, with random options."""

    def __init__(self, rng, groups=2):
        levels = LEVELS[: rng.integers(2, 7)]
        control = rng.dirichlet(np.full(len(levels), 6))
        x = np.linspace(-1, 1, len(levels))
        bends = rng.choice([0, 0, -0.6, 0.6], (groups, 2)) * (np.arange(groups) > 0)[:, None]
        probs = control * np.exp(bends @ [x, 2 * x**2])
        counts = 6 + rng.multinomial(rng.choice([40, 150, 600]), (probs.T / probs.sum(1)).T)
        self.table = pd.DataFrame(counts, GROUPS[:groups], levels)
        self.alternative = rng.choice([*MIRROR, "either", "two-sided"])
        self.best = [None, levels[0], levels[-1]][rng.integers(3)]
        self.alpha, self.margin = rng.choice([0.05, 0.1]), rng.choice([0, 0.1])
        self.order, self.expect = rng.choice(ORDERS), rng.choice(["anywhere", "shift"])
        self.kind = rng.choice(["table", "table", "adjusted"])

    def content(self, flip_groups=False, flip_levels=False):
        table = self.table.iloc[:: -1 if flip_groups else 1, :: -1 if flip_levels else 1]
        alternative = self.alternative
        if flip_groups != flip_levels:
            alternative = MIRROR.get(alternative, alternative)
        test = LROrderTest(alternative=alternative, order=self.order, solver="direct")
        if self.kind == "adjusted":
            test = AdjustedOrderTest(alternative=alternative, expect=self.expect)
        res = test.set_params(n_resamples=199).fit(table, best=self.best)
        return res.to_dict(self.alpha, margin=self.margin)


def sign_of(way, content):
    levels = content["levels"]
    if way.startswith("nearer"):
        return {levels[-1]: 1, levels[0]: -1}[way[-2:]]
    return (1 if content["best"] == levels[-1] else -1) * (1 if way == "better" else -1)


def levels_in(place, content):
    """The positions that a phrase such as "Lw or better" names."""
    levels, words = content["levels"], place.split()
    start = stop = levels.index(words[0])
    if words[1:]:
        end = words[2] if words[2] in ("better", "worse") else f"nearer {words[2]}"
        stop = len(levels) - 1 if sign_of(end, content) > 0 else 0
        assert words[2] not in levels or (words[1] == "or") == (abs(stop - start) == 1)
    assert stop in (0, len(levels) - 1)
    return np.arange(min(start, stop), max(start, stop) + 1)


def agrees(text, share):
    decimals = len(text.partition(".")[2])
    return abs(float(text) - 100 * share) <= 0.5 * 10**-decimals + 1e-9


def read_gaps(content):
    """Check every share and interval, and give each gap's group and direction."""
    counts, found, named = np.array(content["table"]), [], []
    shares = counts / counts.sum(1, keepdims=True)
    largest = np.abs((shares - shares[0]).cumsum(1)).max()
    gaps = list(GAP.finditer(content["conclusion"]))
    assert len(gaps) == content["conclusion"].count("% against") + len(
        re.findall(r"% of G\w against", content["conclusion"])
    )
    for gap in gaps:
        where = levels_in(gap["place"], content)
        group = content["groups"].index(gap["group"] or content["groups"][1])
        first, second = shares[[0, group]][:, where].sum(1)
        assert agrees(gap["first"], first) and agrees(gap["second"], second)
        if gap["lead"].startswith("largest"):
            assert abs(second - first) == approx(largest)
        else:
            assert (second > first) == (gap["lead"].lower() == "more")
        side = 1 if where[0] else -1
        if gap["points"]:
            line = content["cutpoints"][where[0] - 1 if side > 0 else where[-1]]
            lower, upper = sorted([side * line["lower"], side * line["upper"]])
            assert agrees(gap["points"], second - first)
            assert agrees(gap["lower"], lower) and agrees(gap["upper"], upper)
        found.append((group, side * np.sign(second - first)))
        named.append((group, where[0] - 1 if side > 0 else where[-1]))
    if content["best"]:
        check_the_worst_level(content, shares, named)
    return found


def check_the_worst_level(content, shares, named):
    """Five points more at the worst level are named, alone or with neighbours that agree."""
    step = sign_of("better", content)
    excess = (shares - shares[0])[:, ::step].cumsum(1)[:, :-1]
    cuts = np.arange(excess.shape[1])[::step]
    for group in np.flatnonzero(excess[:, 0] >= 0.05):
        alike = cuts[np.logical_and.accumulate(excess[group] > 1e-12)]
        assert any((group, cut) in named for cut in alike), content["conclusion"]


def check_two_groups(content, gaps):
    text, verdict, alpha = content["conclusion"], content["verdict"], content["alpha"]
    first, (control, treated) = text.split(". ")[0], content["groups"]
    shown = {"later": [1], "earlier": [-1], "mixed": [1, -1]}.get(verdict, [])
    claim = re.match(rf"{treated} {WAY} than {control}", first)
    assert ([sign_of(claim[1], content)] if claim else []) == (shown if len(shown) == 1 else [])
    assert first.startswith(f"{treated} has mixed effects against") == (verdict == "mixed")
    assert ("not shown" in first) == (verdict == "not shown")
    assert ("no direction" in first) == (verdict == "different")
    assert set(shown) <= {sign for _, sign in gaps}
    if hoped := re.search(rf"not shown to {WAY} than", first):
        assert sign_of(hoped[1], content) == (1 if content["direction"] == "increasing" else -1)
    if claim:
        assert float(re.search(f"p = ({NUMBER})", first)[1]) <= alpha
        check_the_other_way(content, first, shown[0])
    test = content["dominance"]
    if whole := re.search(rf"It (also|is not shown to) {WAY} across", text):
        assert [sign_of(whole[2], content)] == shown
        assert test["margin"] or (whole[1] == "also") == (test["pvalue"] <= alpha)
    if margin := re.search(r"(\d+) points(?: away from (L\w))? is (not )?ruled out", text):
        good = sign_of(f"nearer {margin[2]}" if margin[2] else "better", content)
        assert test["direction"] == ("increasing" if good > 0 else "decreasing")
        assert (int(margin[1]), not margin[3]) == (
            100 * test["margin"],
            test["pvalue"] <= alpha,
        )
    assert bool(margin or "not judged" in text) == bool(test["margin"])


def check_the_other_way(content, first, sign):
    """A sizeable gap against the verdict is in the first sentence, unless it is a gain."""
    against = max(-sign * line["difference"] for line in content["cutpoints"])
    caution = re.search(rf"but may {WAY}", first)
    is_gain = content["best"] and sign_of("better", content) == -sign
    if caution:
        assert (sign_of(caution[1], content), against > 0, not is_gain) == (-sign, True, True)
    else:
        assert against < 0.05 or is_gain


def check_many_groups(content):
    text = content["conclusion"]
    assert text.startswith("The groups differ") == (content["verdict"] == "different")
    claims = {}
    for names, way in re.findall(rf"(G\w(?: and G\w)?) (?:{WAY}|ha\w+ mixed)", text):
        name = {1: "later", -1: "earlier"}[sign_of(way, content)] if way else "mixed"
        claims |= dict.fromkeys(names.split(" and "), name)
    arms = {arm["group"]: arm["verdict"] for arm in content["versus_control"]}
    assert claims == {k: v for k, v in arms.items() if v in ("later", "earlier", "mixed")}
    if content["best"]:
        harm = "earlier" if sign_of("worse", content) < 0 else "later"
        assert all(k in text.split(". ")[0] for k in arms if arms[k] in (harm, "mixed"))


@pytest.mark.parametrize(("groups", "trials"), [(2, 120), (3, 30)])
def test_every_claim_level_and_figure_agrees_with_the_results(rng, groups, trials):
    verdicts = set()
    for _ in range(trials):
        content = Trial(rng, groups).content()
        text, gaps = content["conclusion"], read_gaps(content)
        if groups == 2:
            check_two_groups(content, gaps)
        else:
            check_many_groups(content)
        tests = [content, content["conditional"], *content["directions"].values()]
        known = [each["pvalue"] for each in tests if each]
        for claim, pvalue in re.findall(rf"([^.]*?)p = ({NUMBER})", text):
            if re.search("across|ruled out", claim):
                is_own = "ruled out" in claim or not content["dominance"]["margin"]
                assert not is_own or float(pvalue) == approx(
                    content["dominance"]["pvalue"], 0.05
                )
            else:
                assert any(float(pvalue) == approx(each, rel=0.05) for each in known), text
        if not content["best"]:
            assert not re.search(r"\b(better|worse|ahead|behind|harm|benefit|gain|loss)", text)
        elif len({sign for _, sign in gaps}) == 2:
            assert gaps[0][1] == sign_of("worse", content)
        assert not re.search(r"no difference|\bnan\b|\binf\b", text)
        verdicts.add(content["verdict"])
    assert len(verdicts) >= (4 if groups == 2 else 2)


def test_reversing_the_scale_or_swapping_the_groups_mirrors_it(rng):
    turned = {"later": "earlier", "earlier": "later"}
    for _ in range(25):
        trial = Trial(rng)
        plain, swapped = trial.content(), trial.content(flip_groups=True)
        reversed_ = trial.content(flip_levels=True)
        expected = turned.get(plain["verdict"], plain["verdict"])
        assert swapped["verdict"] == reversed_["verdict"] == expected
        # Simulated weights differ in their last digits.
        texts = {re.sub(f"p = {NUMBER}", "", each["conclusion"]) for each in (plain, reversed_)}
        assert len(texts) == 1
        if not trial.best:
            assert {-sign for _, sign in read_gaps(plain)} == {s for _, s in read_gaps(swapped)}
