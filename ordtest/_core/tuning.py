"""The numerical code's own constants, each with how it was found. None is the paper's.

"Chosen" marks a round figure that was not derived, and "measured" one found by timing or
by comparing answers. The stated limits and the budgets of work are in `_common/checks.py`.
"""

# What a fit must satisfy. A solver that is tuned badly raises an error at these checks.

SHARE_TOLERANCE = 1e-12
"""On margins and multipliers, as a share of n. Chosen: about 4,500 rounding errors."""
RATIO_TOLERANCE = 1e-9
"""On local odds ratios, which multiply four cells of any size. Chosen."""

# Newton's method, for the likelihood ratio order.

NEWTON_STEPS = 500
"""Measured: most fits take 5 to 15 steps, and a steep trend over 101 levels about 70."""
LAST_CHANGE = 1e-11
"""The last step's relative change in a cell. Chosen; convergence is quadratic by then."""
BINDING = 1e-4
"""The cone solver's log odds ratios below this start at 0.

Measured: in 100 tables of 3 x 5, it left 99% of the binding ones below this.
"""
LEAST_CURVATURE = 1e-11
"""In subjects. Chosen; less would turn rounding noise into long steps."""
LONGEST_LOG_STEP = 4.0
"""In a cell's logarithm. Chosen, to keep the line search from overflowing."""
STIFF = 1e12
"""Where n is more than this many times a fitted cell, a step is solved by QR.

The plain Hessian then keeps under 4 of its 16 digits for that cell.
"""

# The interior-point method, for the weaker orders.

PATH_STEPS = 200
"""Measured: fits take 12 to 25 steps on average."""
LAST_BARRIER = 1e-16
"""What each cell and slack may cost in log-likelihood per subject: one rounding error."""
WARM_BARRIER = 1e-6
"""The barrier to start from at the cone solver's answer, times the cells. Chosen."""
BALANCED = 1e-14
"""The largest gradient at the end. Chosen: a hundredth of `SHARE_TOLERANCE`."""

# Choices between two algorithms with the same answer.

MAX_MIN_LEVELS = 64
"""The max-min formula serves up to here, and pooling table by table beyond.

Measured: on a stack it is 3 times faster at 64 levels, and no faster at 128.
"""
LARGE_GLM = 400
"""Cells beyond which the GLM starts at its closed form. Chosen; a step's cost is cubic."""
LISTED_PER_STRATUM = 1000
MOST_LISTED = 30_000
"""Strata with equal margins share a list of at most so many tables each, and in all. Chosen."""
MOST_SUBJECTS_LISTED = 10**7
"""Here log n! is 1.5e8, so rounding costs a listed table's mass about 3e-8 of itself."""
PICKS_PER_CATEGORY = 8
"""With more picks from a list than this for each table on it, they are counted. Chosen."""

# Chi-bar weights.

MAX_RECURSION_LEVELS = 100
"""Measured: the recursion takes half as long as simulation here, and twice as long at 150."""
MAX_INTEGRATED = 10
"""Dimensions. Measured: integration costs as much as simulation here, and more beyond."""
WEIGHT_TOLERANCE = 1e-10
"""On the sums of the even and of the odd integrated weights. Chosen: the stated accuracy."""
ONE_THREAD = 2**18
"""OpenBLAS keeps a matrix product of up to so many multiplications on one thread."""
BATCHES = 100
"""The standard error from so many is itself known to 1 / sqrt(2 x 99), or 7%."""
TARGET_ERROR = 0.0085
"""The relative error of a p-value of 0.05: the promised 1%, less twice that 7%."""
FIRST_DRAWS = 12_000
MORE_DRAWS = 4_000
DRAWS_AT_ONCE = 2_000
"""Chosen. `TARGET_ERROR` decides when drawing ends, as at 24,000 for 3 x 101."""

# Projection on a cone. Its answers are checked, so these affect speed alone.

SHIFT = 0.35
ITERATIONS = 16
"""Of the modulus method. Measured on cones from 3 x 4 to 3 x 101, under two orders.

Shifts from 0.2 to 0.7 and 8 to 40 iterations were tried; no pair was best on all.
"""
BLOCK_PIVOTS = 4
PIVOTS = 40
"""Chosen. On the same cones, no point needed more than `PIVOTS`."""
FEW_POINTS = 50
"""Measured: projecting them together is faster from 10 to 50 points, by the cone."""
WORST_FOR_VALUES = 1e7
WORST_FOR_SIGNS = 1e10
"""Condition numbers of the Gram matrix, whose systems then keep 9 and 6 of 16 digits."""

# Exact p-values. Work is in the steps of `EXACT_WORK`.

NEGLIGIBLE_BLOCK = 34.0
"""Blocks this much less likely than the table, in logs, are left out: exp(-34) is 2e-15."""
NEGLIGIBLE_SUM = 42.0
"""The same for Wilcoxon's sums and frequencies: exp(-42) is 6e-19, below rounding."""
WORK_PER_CALL = 500
WORK_PER_RUN = 4000
"""Python's overhead, as 25 and 200 microseconds. Chosen."""
MOST_SETUP = 4e7
"""The work on blocks that a refusal may waste. Chosen: a fifth of the budget."""
PILOT_PREFIXES = 2000
"""How many prefixes a walk keeps at each column, to predict its work. Chosen."""
PREFIXES_AT_ONCE = 2**15
PRODUCT_ENTRIES = 2**21
MOST_BLOCK_ENTRIES = 1.2e7
MOST_WAYS = 1e7
LONGEST_TRANSFORM = 8_000_000
"""Bounds on the sizes of arrays. Chosen, for a peak memory under 1 GB."""
