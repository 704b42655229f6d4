"""Published tables, as crosstabs whose groups and levels are ordered categoricals."""

import pandas as _pd

__all__ = [
    "load_arthritis",
    "load_malformations",
    "load_remdesivir",
    "load_streptomycin",
    "load_streptomycin_strata",
    "load_tonsils",
    "load_trauma",
    "load_ulcer",
]


def load_ulcer() -> _pd.DataFrame:
    """Healing of gastric ulcers in 64 patients: the paper's example.

    Treatment 1 was discharge from hospital; treatment 2, four weeks in bed there first.
    From Doll & Pygott (1952), Table IV, as given by Martín, Mata & Pardo (2014).
    """
    levels = ["Larger", "<1/3 healed", ">=2/3 healed", "Healed"]
    counts = {"Treatment 1": [11, 8, 8, 5], "Treatment 2": [6, 4, 10, 12]}
    return _crosstab("treatment", "ulcer", levels, counts)


def load_streptomycin() -> _pd.DataFrame:
    """Chest radiographs of 107 tuberculosis patients after six months.

    From the Streptomycin in Tuberculosis Trials Committee (1948), Streptomycin treatment
    of pulmonary tuberculosis, *BMJ*, 30 October, 769-782.
    """
    levels = [
        "Death",
        "Considerable deterioration",
        "Moderate deterioration",
        "No change",
        "Moderate improvement",
        "Considerable improvement",
    ]
    counts = {"Control": [14, 6, 12, 3, 13, 4], "Streptomycin": [4, 6, 5, 2, 10, 28]}
    return _crosstab("arm", "radiograph", levels, counts)


def load_streptomycin_strata() -> _pd.DataFrame:
    """The trial of `load_streptomycin`, by the patient's condition on admission.

    The rows are indexed by condition and arm, as `fit_strata` takes them.
    """
    levels = list(load_streptomycin().columns)
    counts = {
        "Good": {"Control": [0, 0, 0, 0, 6, 2], "Streptomycin": [0, 0, 0, 0, 0, 8]},
        "Fair": {"Control": [0, 0, 9, 2, 7, 2], "Streptomycin": [0, 2, 1, 0, 4, 10]},
        "Poor": {"Control": [14, 6, 3, 1, 0, 0], "Streptomycin": [4, 4, 4, 2, 6, 10]},
    }
    tables = {
        name: _crosstab("arm", "radiograph", levels, each) for name, each in counts.items()
    }
    return _pd.concat(tables, names=["condition"])


def load_arthritis() -> _pd.DataFrame:
    """Improvement of 84 patients with rheumatoid arthritis.

    From Koch & Edwards (1988), in Peace (ed.), *Biopharmaceutical Statistics for Drug
    Development*, 403-451.
    """
    counts = {"Placebo": [29, 7, 7], "Treated": [13, 7, 21]}
    return _crosstab("treatment", "improvement", ["None", "Some", "Marked"], counts)


def load_tonsils() -> _pd.DataFrame:
    """Tonsil size of 1,398 children, by whether they carry *Streptococcus pyogenes*.

    As given by Fahrmeir & Tutz (1994), *Multivariate Statistical Modelling Based on
    Generalized Linear Models*.
    """
    levels = ["present but not enlarged", "enlarged", "greatly enlarged"]
    counts = {"noncarriers": [497, 560, 269], "carriers": [19, 29, 24]}
    return _crosstab("carriage", "tonsils", levels, counts)


def load_remdesivir() -> _pd.DataFrame:
    """Clinical status of 1,062 patients with Covid-19, on eight levels, worst first.

    From Beigel et al. (2020), *New England Journal of Medicine* 383(19), 1813-1836.
    """
    counts = {
        "Placebo": [58, 121, 24, 60, 33, 8, 102, 115],
        "Active": [34, 95, 28, 58, 38, 14, 117, 157],
    }
    return _crosstab("arm", "status", list("12345678"), counts)


def load_trauma() -> _pd.DataFrame:
    """Glasgow Outcome Scale of 802 trauma patients, on placebo or one of three doses.

    From Chuang-Stein & Agresti (1997).
    """
    levels = [
        "Death",
        "Vegetative State",
        "Major Disability",
        "Minor Disability",
        "Good Recovery",
    ]
    counts = {
        "Placebo": [59, 25, 46, 48, 32],
        "Low": [48, 21, 44, 47, 30],
        "Medium": [44, 14, 54, 64, 31],
        "High": [43, 4, 49, 58, 41],
    }
    return _crosstab("dose", "outcome", levels, counts)


def load_malformations() -> _pd.DataFrame:
    """Malformations in 32,574 infants, by the mother's alcoholic drinks a day.

    From Mills & Graubard (1987), *Pediatrics* 80(3), 309-314, Table 4.
    """
    counts = {
        "0": [17066, 48],
        "<1": [14464, 38],
        "1-2": [788, 5],
        "3-5": [126, 1],
        ">=6": [37, 1],
    }
    return _crosstab("drinks", "malformation", ["Absent", "Present"], counts)


def _crosstab(
    group: str, outcome: str, levels: list[str], counts: dict[str, list[int]]
) -> _pd.DataFrame:
    rows, columns = (
        _pd.CategoricalIndex(labels, labels, ordered=True, name=name)
        for labels, name in ((list(counts), group), (levels, outcome))
    )
    return _pd.DataFrame(list(counts.values()), rows, columns)
