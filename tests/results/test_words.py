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
    r"(?P<lead>The largest gap is|More subjects are|The shares are the same) "
    r"at (?P<place>(?:levels )?L\w[ \w]*?)"
    rf"(?::| \() ?(?P<second>{NUMBER})% of (?P<group>G\w) against (?P<first>{NUMBER})%"
    rf"(?: of G\w)?(?:, a difference of (?P<points>{NUMBER}) percentage points "
    rf"\(\d+%[a-z ]+ (?P<lower>{NUMBER}) to (?P<upper>{NUMBER}))?"
)
ODDS = re.compile(
    r"The odds of a (?:level )?(?P<way>better|worse|nearer L\w)(?: outcome)?"
    r"(?: for (?P<lower_in>G\w))? "
    rf"are (?P<estimate>{NUMBER}) times (?:as high for (?P<higher_in>G\w)|those for G\w) "
    rf"\((?P<level>\d+)%[a-z ]+ (?P<lower>{NUMBER}) to (?P<upper>{NUMBER})\)\. ?"
)
MARGIN = re.compile(
    r"(?P<group>G\w) is (?P<not>not )?shown to be non-inferior to G\w at a margin of "
    rf"(?P<margin>\d+) percentage points \((?:one|two)-sided p = (?P<p>{NUMBER})\): [a-z ]+ "
    rf"(?P<kind>up to|at most|at least) (?P<bound>{NUMBER}) percentage points "
    r"(?P<way>worse|better|further from|nearer)(?: (?P<end>L\w))? "
    rf"\(one-sided (?P<level>{NUMBER})%[a-z ]+\)(?:; and |\. ?)"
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
        self.control = GROUPS[0] if groups > 2 and rng.random() < 0.5 else None

    def content(self, flip_groups=False, flip_levels=False):
        table = self.table.iloc[:: -1 if flip_groups else 1, :: -1 if flip_levels else 1]
        alternative = self.alternative
        if flip_groups != flip_levels:
            alternative = MIRROR.get(alternative, alternative)
        test = LROrderTest(alternative=alternative, order=self.order, solver="direct")
        if self.kind == "adjusted":
            test = AdjustedOrderTest(alternative=alternative, expect=self.expect)
        res = test.set_params(n_resamples=199).fit(table, best=self.best, control=self.control)
        return res.to_dict(self.alpha, margin=self.margin)


def sign_of(way, content):
    levels = content["levels"]
    if way.startswith("nearer"):
        return {levels[-1]: 1, levels[0]: -1}[way[-2:]]
    return (1 if content["best"] == levels[-1] else -1) * (1 if way == "better" else -1)


def levels_in(place, content):
    """The positions that a phrase such as "Lw or better" names."""
    levels, words = content["levels"], place.removeprefix("levels ").split()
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
    largest = np.abs((shares - shares[0]).cumsum(1)).max(1)
    gaps = list(GAP.finditer(content["conclusion"]))
    assert len(gaps) == len(re.findall(r"% (?:of G\w )?against", content["conclusion"]))
    for gap in gaps:
        where = levels_in(gap["place"], content)
        group = content["groups"].index(gap["group"])
        first, second = shares[[0, group]][:, where].sum(1)
        assert agrees(gap["first"], first) and agrees(gap["second"], second)
        assert second == approx(first) if "same" in gap["lead"] else second > first
        if "largest" in gap["lead"]:
            assert second - first == approx(largest[group])
        side = 1 if where[0] else -1
        if gap["points"]:
            assert agrees(gap["points"], second - first)
            assert float(gap["lower"]) <= float(gap["points"]) <= float(gap["upper"])
        if gap["points"] and len(counts) == 2:
            line = content["cutpoints"][where[0] - 1 if side > 0 else where[-1]]
            lower, upper = sorted([side * line["lower"], side * line["upper"]])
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


def read_odds_ratios(content):
    """Check every odds ratio and its interval, and give each one's group and direction."""
    found = list(ODDS.finditer(content["conclusion"]))
    assert len(found) == content["conclusion"].count("odds")
    known = {
        arm["group"]: arm["common_odds_ratio"] for arm in content.get("versus_control", ())
    }
    known = known or {content["groups"][1]: content["effects"]["common_odds_ratio"]}
    signs = []
    for odds in found:
        group, sign = (odds["higher_in"], 1) if odds["higher_in"] else (odds["lower_in"], -1)
        assert sign_of(odds["way"], content) == 1
        assert int(odds["level"]) == round(100 - 100 * content["alpha"])
        assert all(agrees(odds[key], value / 100) for key, value in known[group].items())
        assert sign * (known[group]["estimate"] - 1) >= 0
        signs.append((content["groups"].index(group), sign * (float(odds["estimate"]) != 1)))
    return signs


def without_margins(content, margin):
    """Check that any margin is judged first, and rightly. Return the rest of the conclusion."""
    text, alpha = content["conclusion"], content["alpha"]
    planned = {"increasing": 1, "decreasing": -1}.get(content["alternative"], 0)
    good = sign_of("better", content) if content["best"] else planned
    if not (margin and good):
        assert text.startswith("The margin is not judged") == bool(margin)
        assert "non-inferior" not in text
        return text.removeprefix("The margin is not judged, since no direction was stated. ")
    known = {each["group"]: each for each in content["margins"]}
    while claim := MARGIN.match(text):
        test, text = known.pop(claim["group"]), text[claim.end() :]
        assert (not claim["not"]) == (test["pvalue"] <= alpha)
        assert float(claim["p"]) == approx(test["pvalue"], rel=0.05)
        assert float(claim["level"]) == approx(100 - 100 * alpha / (1 if planned else 2))
        assert agrees(
            claim["bound"], test["bound"] * (-1 if claim["kind"] == "at least" else 1)
        )
        assert claim["margin"] == f"{100 * margin:g}"
        assert (claim["way"] in ("better", "nearer")) == (claim["kind"] == "at least")
        assert (claim["kind"] == "up to") == bool(claim["not"])
        assert not claim["end"] or sign_of(f"nearer {claim['end']}", content) == good
        if dominance := content.get("dominance"):
            assert dominance["direction"] == ("increasing" if good > 0 else "decreasing")
            assert (test["pvalue"], test["bound"]) == (dominance["pvalue"], dominance["bound"])
            assert (test["bound"] < margin) == (not claim["not"])
    assert not known, content["conclusion"]
    return text


def check_two_groups(content, text, effects):
    verdict, alpha = content["verdict"], content["alpha"]
    first, (control, treated) = text.split(". ")[0], content["groups"]
    shown = {"later": [1], "earlier": [-1], "mixed": [1, -1]}.get(verdict, [])
    claim = re.search(rf"(?:^|not planned ){treated} {WAY} than {control}", first)
    assert ([sign_of(claim[1], content)] if claim else []) == (shown if len(shown) == 1 else [])
    assert first.startswith(f"{treated} has mixed effects against") == (verdict == "mixed")
    assert bool(re.search("not shown|shows no shift", first)) == (verdict == "not shown")
    assert ("no direction" in first) == (verdict == "different")
    assert set(shown) <= {sign for _, sign in effects}
    if hoped := re.search(rf"not shown to {WAY} than", first):
        assert sign_of(hoped[1], content) == (1 if content["direction"] == "increasing" else -1)
    if claim:
        assert float(re.findall(f"p = ({NUMBER})", first)[-1]) <= alpha
        check_the_other_way(content, first, shown[0])
        is_harm = content["best"] and sign_of("worse", content) == shown[0]
        if content["alternative"] == "two-sided" and content["pvalue"] > alpha and not is_harm:
            assert first.startswith("The planned test does not show a difference")
    if whole := re.search(
        rf"also {WAY} across the whole scale \(\w+-sided p = ({NUMBER})", text
    ):
        assert [sign_of(whole[1], content)] == shown
        assert content["dominance"]["pvalue"] == approx(float(whole[2]), rel=0.05)
        assert content["dominance"]["pvalue"] <= alpha
    assert text.count("across") == bool(whole)


def check_the_other_way(content, first, sign):
    """A sizeable gap against the verdict is in the first sentence, unless it is a gain."""
    against = max(-sign * line["difference"] for line in content["cutpoints"])
    caution = re.search(rf"but may {WAY}", first)
    is_gain = content["best"] and sign_of("better", content) == -sign
    if caution:
        assert (sign_of(caution[1], content), against > 0, not is_gain) == (-sign, True, True)
    else:
        assert against < 0.05 or is_gain


def check_many_groups(content, text):
    first, claims = text.split(". ")[0], {}
    for names, way in re.findall(rf"(G\w(?: and G\w)?) (?:{WAY}|ha\w+ mixed)", text):
        name = {1: "later", -1: "earlier"}[sign_of(way, content)] if way else "mixed"
        claims |= dict.fromkeys(names.split(" and "), name)
    arms = {arm["group"]: arm["verdict"] for arm in content["versus_control"]}
    assert claims == {k: v for k, v in arms.items() if v in ("later", "earlier", "mixed")}
    assert "trend" not in first
    if "comparisons" in content:
        assert "trend" not in text
    else:
        assert ("shows that the groups differ" in text) == (content["verdict"] == "different")
    if content["best"]:
        harm = "earlier" if sign_of("worse", content) < 0 else "later"
        assert all(k in first for k in arms if arms[k] in (harm, "mixed"))
        assert not re.search("(?:do|does) better.*(?<!to )(?<!may )(?:do|does) worse", first)


def check_pvalues(content, text):
    """Every p-value is one that the results hold."""
    tests = [content, content["conditional"], *content["directions"].values()]
    known = [each["pvalue"] for each in [*tests, content.get("dominance")] if each]
    for arm in content.get("versus_control", ()):
        known += [arm["pvalue_adjusted"], *arm["pvalues_of_verdict"]]
    for pvalue in re.findall(rf"p = ({NUMBER})", re.sub(r"shows no shift.*?\)\.", "", text)):
        assert any(float(pvalue) == approx(each, rel=0.05) for each in known), text


@pytest.mark.parametrize(("groups", "trials"), [(2, 120), (3, 40)])
def test_every_claim_level_and_figure_agrees_with_the_results(rng, groups, trials):
    verdicts = set()
    for _ in range(trials):
        trial = Trial(rng, groups)
        content = trial.content()
        text, gaps = without_margins(content, trial.margin), read_gaps(content)
        odds_ratios = read_odds_ratios(content)
        assert gaps or odds_ratios
        if groups == 2:
            check_two_groups(content, text, gaps + odds_ratios)
        else:
            check_many_groups(content, text)
        check_pvalues(content, text)
        if not content["best"]:
            assert not re.search(r"\b(better|worse|ahead|behind|harm|benefit|gain|loss)", text)
        elif len({sign for _, sign in gaps}) == 2:
            assert gaps[0][1] == sign_of("worse", content)
        assert not re.search(r"no difference|\bnan\b|\binf\b|(?<!percentage )points", text)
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
        # An odds ratio counts towards the last level, so it is inverted with the scale.
        assert [-sign for _, sign in read_odds_ratios(plain)] == [
            sign for _, sign in read_odds_ratios(reversed_)
        ]
        # Simulated weights differ in their last digits.
        texts = {
            re.sub(f"p = {NUMBER}", "", ODDS.sub("", each["conclusion"]))
            for each in (plain, reversed_)
        }
        assert len(texts) == 1
        if not trial.best:
            assert {-sign for _, sign in read_gaps(plain)} == {s for _, s in read_gaps(swapped)}
