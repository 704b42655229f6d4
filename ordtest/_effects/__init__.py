"""Effect sizes for two groups, with their confidence intervals.

A cut is the boundary between two neighbouring levels. `cutpoints.py` and `dominance.py` compare
the groups' shares above each cut. `superiority.py` and `common_odds.py` each give one summary.
`adjusted.py` gives the shares and superiority under a design.
"""
