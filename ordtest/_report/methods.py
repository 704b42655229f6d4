"""A paragraph on the methods behind a record, fit to go into a paper."""

from ordtest._report.formats import confidence
from ordtest._report.record import Record

_CITATION = (
    "N. Martín, R. Mata and L. Pardo (2014), Comparing two treatments in terms of the "
    "likelihood ratio order, arXiv:1402.6574"
)


def methods_paragraph(record: Record, version: str) -> str:
    """The test, its p-value, the intervals, the software and the citation."""
    # With arms in no order, the first comparison's test stands for all of them.
    first = next(iter(record.details.comparisons), record)
    sentences = [_test(first, record.details.design), _pvalue(first), _verdict(record)]
    if record.imputations:
        sentences.append(
            f"{record.imputations.sentence} The scores were pooled by the rule of Li, "
            "Raghunathan and Rubin, and the effects by Rubin's rules, with Barnard and Rubin's "
            "degrees of freedom."
        )
    if record.details.order_test:
        sentences.append(
            "The order test takes the order as its null hypothesis, and is calibrated at "
            f"independence ({record.details.order_test.result.method} p-value)."
        )
    if record.two_groups and record.two_groups.cutpoints is not None:
        sentences.append(
            f"Differences at the cuts have Newcombe's intervals, simultaneous at "
            f"{confidence(record.alpha)} through the largest absolute z. Dominance is an "
            "intersection-union test of Miettinen and Nurminen's score tests, corrected for "
            "skewness and continuity where events are few."
        )
        if record.is_adjusted:
            sentences.append(
                "Effects are weighted means of those within any strata, adjusted for any "
                "covariates, with sandwich variances. The common odds ratio is conditional "
                "on them."
            )
        else:
            sentences.append(
                "Superiority, win odds and net benefit use Brunner and Munzel's variance, "
                "and the common odds ratio is that of the proportional odds model."
            )
    if record.details.subgroups:
        sentences.append(
            "The common odds ratio was fitted within each subgroup. Interaction was tested by "
            "Wald's test of equal log odds ratios, with no adjustment for multiplicity."
        )
    sentences.append(f"The analysis used ordtest {version}, which builds on {_CITATION}.")
    return " ".join(sentences)


def _verdict(record: Record) -> str:
    if record.verdict.groups > 2:
        return (
            "Each other group was compared with the control alone, with Holm's adjustment, and "
            "Bonferroni's for the intervals."
        )
    levels = (f"{record.verdict.level(s):g} (towards {record.scale.end(s)})" for s in (1, -1))
    sentence = (
        "The direction comes from two one-sided tests against the likelihood ratio order, at "
        f"the significance levels {' and '.join(levels)}."
    )
    if record.settings.expects_shift and record.scale.best:
        sentence += " Harm was also tested without expecting a shift."
    return sentence


def _test(record: Record, design: str | None) -> str:
    against = record.statement.against
    sentence = (
        f"Equality of the groups was tested against {against}, with no scores for the levels"
    )
    if design:
        shift = ""
        if record.settings.expects_shift:
            shift = ", narrowed towards a shift by proportional odds rank residuals,"
        return f"{sentence}, by a score test{shift} for this design: {design}."
    if strata := len(record.details.strata):
        return f"{sentence}, by the sum of {record.main.name} over {strata:,} strata."
    return f"{sentence}, by the statistic {record.main.name}."


def _pvalue(record: Record) -> str:
    found = record.main.result
    limit = "chi-bar-squared" if record.direction else "chi-squared"
    how = {
        "asymptotic": f"comes from the large-sample {limit} distribution",
        "exact": "is exact, given "
        + ("the clusters' outcomes" if record.details.design else "both margins"),
        "monte-carlo": f"comes from {found.draws:,} permutations, within any strata",
    }[found.method]
    if record.settings.alternative == "either":
        return f"The p-value is twice the smaller one-sided one, which {how}."
    return f"The {'one-sided ' if record.direction else ''}p-value {how}."
