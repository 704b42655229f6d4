"""What people call things. Every guess from a heading or a label starts here."""

import re
from dataclasses import dataclass
from functools import lru_cache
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
# "50% healed" is a level, and "Poor, n (%)" heads counts.
DERIVED = Words(
    r"(?!.*\b(n|no|number|count) ?[(\[/])"
    r"([^%]*((?<![\d ])|(?<!\d) )%[^%]*|(.*\D )?\(?(percent(age)?|pct)\)?( .*)?)|"
    r"p[ -]?value|(response|success|cure) rate|proportion.*|mean( score| \(sd\))?"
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
    rf"(\(?-?\d+\)? ?[=-]? ?|n |no (?=missing))?[(<\[]?({'|'.join(_NO_ANSWERS)})[)>\]]?"
    r"( n| \(n\))?( \(%\))?|[?-]*|#[a-z/0]+[!?]?"
)
# These can be the middle of a scale, and mean "no answer" only at its ends.
UNDECIDED = Words(r"not sure|unsure|no opinion|undecided|can'?t (say|choose)|indeterminate")
CONTROLS = Words(r"placebo|pbo|control|ctrl|vehicle|sham|untreated|saline|none")
# Unlike "Poor control", these cannot be a level.
SURE_CONTROLS = Words(r"(.* )?(placebo|pbo|vehicle|sham)( .*)?|control( group| arm)?( \(.*)?")
SCALES = tuple(
    scale.split(", ")
    for scale in (
        "very low, low, mid, middle, medium, intermediate, moderate, high, very high",
        "none, absent, normal, minimal, slight, some, mild, moderate, marked, severe, "
        "very severe, life-threatening, fatal",
        "very poor, very bad, poor, bad, fair, average, good, very good, excellent",
        "much worse, worse, same, unchanged, no change, better, improved, much better, "
        "much improved",
        "strongly disagree, disagree, neutral, neither agree nor disagree, agree, "
        "strongly agree",
        "very dissatisfied, dissatisfied, neutral, satisfied, very satisfied",
        "never, rarely, sometimes, often, usually, always",
    )
)
SIZE_IN_LABEL = re.compile(r"[,(\[ ]+n ?= ?(\d[\d,]*)[)\]]?$", re.IGNORECASE)
