"""How people write names and numbers.

A name may raise a doubt, but only the numbers or the user may change the data.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from itertools import product
from numbers import Real
from typing import Any


@dataclass(frozen=True)
class Words:
    """A family of names, matched without regard to case or to the marks between words."""

    pattern: str

    def name(self, label: Any) -> bool:
        """Whether the whole label is one of these."""
        return isinstance(label, str) and _matches(self.pattern, label)

    def occur_in(self, label: Any) -> bool:
        """Whether one of these stands in the label as a word."""
        within = f".*?(?<![a-z])({self.pattern})(?![a-z]).*"
        return isinstance(label, str) and _matches(within, label)


@lru_cache(maxsize=4096)
def _matches(pattern: str, label: str) -> bool:
    # Longer text is a sentence and no name, and would be slow to match.
    return len(label) < 200 and bool(re.fullmatch(pattern, folded(label)))


def folded(label: str) -> str:
    """A label in lower case, with single spaces for dots, commas and the like."""
    return re.sub(r"[\s_.,:]+", " ", label.casefold().replace("\u2019", "'")).strip()


_PEOPLE = "(patients|subjects|participants|respondents|people|persons|animals|pts|obs)"
_COUNTED = (
    r"(randomi[sz]ed|analy[sz]ed|enrolled|assessed|evaluable|treated|total|at risk|per \w+)"
)

# Headings of columns.
GROUPS = Words(
    r"(arms?|groups?|grp|treatments?|treat|trt(\d\d[ap]n?)?|rx|doses?|dosage|cohort|"
    r"exposure|concentration|conc|regimen|row 0)(?! ?\d)"
)
SUBJECTS = Words(
    r"(unique )?(u?subj(ect)?|patient|participant|person|respondent|individual|child|animal|"
    r"mouse|rat|student|pupil|volunteer) ?(id|identifier|no|nr|num|number|code|#)?|"
    r"(pat|pt|sub|case|record|resp|response|user) ?(id|no|nr|num|number)|[psu]?id|id ?no|mrn"
)
# A subject's number in many trial databases, but a whole trial's in pooled ones.
STUDY_NUMBERS = Words(r"study ?(id|no|nr|num|number)")
SITES = Words(
    r"(site|cent(er|re)|clinic|hospital|study|trial|country|school|household|village|"
    r"practice|ward|litter|cage) ?(id|no|nr|num|number|code)?"
)
STRATA = Words(r"\w*(strat(um|a)?|stra|(st|var|ve)str) ?(id|no|nr|num|number|code)?")
IMPUTATIONS = Words(r"imp(utation)? ?(id|no|nr|num|number)?|mi m|mj")
COUNTS = Words(
    rf"n|counts?|cnt|freq|frequency|len|fweight|(n|no|num|number)( of)? ?({_PEOPLE}|cases)|"
    rf"{_PEOPLE}"
)
SURVEY_WEIGHTS = Words(
    r"(sampl(e|ing)|survey|svy|design|person|p|d|an|psp|ip) ?(weights?|wgh?t|wt)|"
    r"wt(mec|int)\w+|wtss\w*|ipt?w|final ?wg?t"
)
WEIGHTS = Words(r"weights?|wgh?t|wt|w")

# These cannot be the name of a group, as "Treatment" can.
CORNERS = Words(r"arms?|groups?|grp|doses?|cohort|trt(\d\d[ap]n?)?")

# Labels of lines that are not data. A level may be called All or Total, but never these sizes.
TOTALS = Words(
    r"((grand|row|column) )?(totals?|all|sum|overall|n)( ?\(n\)| n)?( ?\(%\)| ?\(n ?= ?\d+\))?|"
    r"gesamt|insgesamt|summe|totale|totaal|totalt|suma|razem|ensemble|"
    r"\u0438\u0442\u043e\u0433\u043e|\u5408\u8a08|\u5408\u8ba1"
)
SUBTOTALS = Words(r"(sub)?totals?|all|any|combined|pooled|overall|both|either|or|at least")
SIZES = Words(
    rf"((total|all) )?((n|no|num|number|#)( of)? ?)?{_PEOPLE}( ?\(n\)| n)?( {_COUNTED})?|"
    rf"(n|no|number) {_COUNTED}|(sample|group|arm) size|size|number|total (no|number)|"
    r"denominator|randomi[sz]ed|enrolled|(unweighted )?base|n"
)
SIZE_WORDS = Words(rf"n|size|{_PEOPLE}")
STATISTICS = Words(r"p[ -]?value|mean( score| \(sd\))?")
# "50% healed" and "Top ten percent" are levels, and "Poor, n (%)" heads counts.
DERIVED = Words(
    r"(?!.*\b(n|no|number|count) ?[(\[/])(?!.*\b(one|two|five|ten|\w+ty|hundred) per)"
    r"([^%]*((?<![\d ])|(?<!\d) )%[^%]*|(.*\D )?\(?(percent(age)?|pct)\)?( .*)?)|"
    rf"(response|success|cure) rate|proportion( .*)?|{STATISTICS.pattern}"
)

# Labels of levels and groups.
_NO_ANSWERS = (
    r"unknown|unk|missing( data| values?)?|(unknown|missing)( or |/).*|n ?/? ?a|nan|null",
    r"\(blank|dk|dk/\w+|(i )?(don'?t|do not) know.*|no (answer|data|information|reply)",
    r"refused?.*|refusal|declined to .*|prefer not to .*|skipped|unanswered|inapplicable|iap",
    r"(not|non)[ -]?(applicable|available|assessed|assessable|evaluable|evaluated|done|known)",
    r"not (reported|recorded|stated|answered|asked|collected|ascertained|specified)",
    r"ne|unevaluable|unspecified|undetermined",
    r"lost to follow[ -]?up|ltfu|withdr[ae]wn?|drop(ped)?[ -]?outs?",
    r"keine angabe|weiss nicht|unbekannt|ne sait pas|inconnu|no sabe.*|ns/nc|desconocido",
)
# One of those, perhaps after its code or in brackets; or mere marks; or a spreadsheet's error.
NO_ANSWER = Words(
    rf"(\(?-?\d+\)? ?[=-]? ?|n |no (?=missing))?[(<\[{{]?({'|'.join(_NO_ANSWERS)})[)>\]}}]?"
    r"( n| \(n\))?( \(%\))?|[?-]*|#[a-z/0]+[!?]?"
)
# These can be the middle of a scale, and mean "no answer" only at its ends.
UNDECIDED = Words(r"not sure|unsure|no opinion|undecided|can'?t (say|choose)|indeterminate")
CONTROLS = Words(r"placebo|pbo|control|ctrl|vehicle|sham|untreated|saline|none")
# Unlike "Poor control", these cannot be a level.
SURE_CONTROLS = Words(r"(.* )?(placebo|pbo|vehicle|sham)( .*)?|control( group| arm)?( \(.*)?")
# Slashes join words that people put in either order.
_SCALES = [
    {word: i for i, step in enumerate(scale.split(", ")) for word in step.split("/")}
    for scale in (
        "very low, lowest, bottom, low, lower, below, small, short, weak, light, easy, early, "
        "mid, middle, medium, average, normal, intermediate, moderate, late, hard, heavy, "
        "strong, long, large, above, upper, high, top, highest, very high",
        "not at all, not, no, none, absent, normal, not very, minimal, a little/slight/"
        "slightly/minor, some/somewhat/mild, moderate, moderately, marked/major/serious/"
        "severe, very, very severe, critical, extremely, life-threatening, fatal",
        "very poor/very bad, poor/bad, fair/moderate/average, good, very good, excellent",
        "dead, died, much worse, worse, worsened, deteriorated, decreased, down, less, lower, "
        "same, equal, stable, unchanged, no change, more, higher, up, increased, better, "
        "improved, much better, much improved, healed, recovered, cured",
        "strongly disagree, disagree, very dissatisfied, dissatisfied, against, oppose, "
        "negative, no, neutral, neither agree nor disagree, perhaps, maybe, yes, positive, "
        "support, satisfied, very satisfied, agree, strongly agree",
        "never, former, rarely/seldom, occasionally/sometimes, often/frequently/"
        "regularly/usually, always, current",
        "never, yearly, monthly, weekly, daily",
        "none, zero, few, some, partial, many, most, all, full, total, complete",
        "progressive, progression, stable, partial, complete",
        "normal, benign, borderline, malignant",
        "no, none, primary, secondary, tertiary",
        "democrat, independent, republican",
        "rural, suburban, urban",
        "l, m, h, u",
    )
]
SCALE_WORDS = {word for scale in _SCALES for word in scale} - {"all", "total", "full"}
SIZE_IN_LABEL = re.compile(r"[,(\[ ]+n ?= ?(\d[\d,]*)[)\]]?$", re.IGNORECASE)

# What text files write for a missing value.
MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "(blank)"}
)
_NUMBER = re.compile(
    r"[+\u2212-]?(\d[\d.,]*|\d{1,3}([ '\u2019]\d{3})+([.,]\d+)?|[.,]\d+)([eE][+-]?\d+)?"
)
_PLAIN = str.maketrans(",\u2212", ".-", " '\u2019")


def is_number(text: str) -> bool:
    """Whether a cell is written like a number, in any common style."""
    return bool(_NUMBER.fullmatch(text))


def label_number(label: Any) -> float | None:
    """The value of a label that is a number, or is written as one with a point or a comma."""
    if not isinstance(label, str):
        return float(label) if isinstance(label, Real | Decimal) else None
    try:
        return float(label.translate(_PLAIN)) if is_number(label.strip()) else None
    except ValueError:
        return None


@lru_cache(maxsize=256)
def scale_places(labels: tuple[Any, ...]) -> list[Any] | None:
    """Each label's place on a well-known scale, if one scale has them all."""
    names = [folded(SIZE_IN_LABEL.sub("", str(x))).rstrip("+0123456789% ") for x in labels]
    # In "Not likely" and "Very likely", the words that differ give the order.
    phrases = [name.split() for name in names if not CONTROLS.name(name)]
    shared = set(phrases[0]).intersection(*phrases) if phrases else set()
    shortened = [" ".join(x for x in name.split() if x not in shared) for name in names]
    for words, scale in product((names, shortened), _SCALES):
        # A control comes before the doses, but "None" may lie between worse and better.
        has_control = scale is _SCALES[0]
        places = [-1 if has_control and CONTROLS.name(x) else _place(x, scale) for x in words]
        if None not in places:
            return _without_ties(places) if len(set(words)) == len(words) else places
    return None


def _without_ties(places: list[Any]) -> list[float]:
    """Rank words that share a place, such as Bad and Poor, in the order that they come in."""
    direction = (places[-1] > places[0]) - (places[-1] < places[0]) if places else 0
    return [place + direction * i / len(places) for i, place in enumerate(places)]


def _place(word: str, scale: dict[str, int]) -> int | None:
    """Variables' values often lose their spaces or their ends, as in notvery and mod."""
    word, steps = word.replace(" ", ""), {x.replace(" ", ""): i for x, i in scale.items()}
    if word in steps:
        return steps[word]
    return next((i for x, i in steps.items() if len(word) > 2 and x.startswith(word)), None)


def is_code_among_codes(label: Any, labels: Iterable[Any]) -> bool:
    """Whether a label such as NA stands among its like, such as EU and APAC."""
    others = tuple(x for x in labels if x != label and x not in MISSING)
    alike = sum(bool(re.fullmatch("[A-Z]{2,5}", str(x))) for x in others)
    is_code = bool(re.fullmatch("[A-Z]{2}", str(label)))
    return is_code and 2 * alike > len(others) and scale_places(others) is None
