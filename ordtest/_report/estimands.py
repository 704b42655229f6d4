"""What each adjusted effect estimates, in words."""

from ordtest._adjusted.design import Design


def estimands(design: Design | None) -> dict[str, str]:
    """By effect: within strata or over all subjects, and weighted how."""
    if design is None:
        return {}
    parts = design.parts
    shares = "The groups' shares over all subjects"
    pairs = "Compares all subjects of one group with all of the other"
    if "strata" in parts:
        shares = (
            "The groups' shares within strata, averaged with Mantel and Haenszel's weights, "
            "n1 n2 / n"
        )
        pairs = (
            "Compares subjects of the same stratum; the strata are averaged with van Elteren's "
            "weights, n1 n2 / (n + 1)"
        )
    if "covariates" in parts:
        shares, pairs = (f"{each}; marginal over the covariates" for each in (shares, pairs))
    given = " and ".join(part for part in parts if part in ("strata", "covariates"))
    odds = "The proportional odds model's, over all subjects."
    if given:
        odds = (
            f"The proportional odds model's, conditional on the {given}: for subjects who are "
            "alike in those. So it tends to be further from 1 than the cuts' odds ratios."
        )
    counted = "Rows count " + ("by their weights" if "sampling weights" in parts else "equally")
    if "clusters" in parts:
        counted += ", so larger clusters count for more"
    return {
        "Cut points": f"{shares}.",
        "Superiority, win odds, net benefit": f"{pairs}.",
        "Common odds ratio": odds,
        "Weighting": f"{counted}.",
    }
