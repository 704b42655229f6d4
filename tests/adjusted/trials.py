"""A made-up trial with every kind of design column."""

import numpy as np
import pandas as pd

COLUMNS = {"group": "arm", "outcome": "y"}


def trial(rng, groups=2, patients=240, visits=2):
    """Each patient has so many visits; with one, there is no column of patients."""
    people = pd.DataFrame(
        {
            "patient": range(patients),
            "arm": rng.permutation(patients) % groups,
            "site": rng.integers(3, size=patients),
            "age": rng.normal(60, 10, patients),
            "sex": rng.choice(["F", "M"], patients),
            "w": rng.uniform(1, 3, patients),
        }
    )
    data = pd.concat([people] * visits, ignore_index=True)
    if visits == 1:
        del data["patient"]
    latent = (
        0.5 * data["arm"] + 0.4 * data["site"] - data["age"] / 20 + rng.logistic(size=len(data))
    )
    return data.assign(y=np.searchsorted([-3.3, -2.3, -1.3], latent))
