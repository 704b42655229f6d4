"""Exact p-values given both margins. The S family's come from chains of blocks.

Let column j have m_j subjects, x_j of them in the second row, which holds n2 of all n. Put
v2 = n2 / n = 1 - v1, and give each x_j the mass Binomial(m_j, v2). A table's null probability
is the product of these masses over Binomial(n, v2) at n2.

Blocks. The fit pools neighbouring columns into blocks with strictly rising rates. A block of
M subjects, a of them in the second row, has the rate a / M and adds a cost to S:

    c(a, M) = 2M [v2 phi(a / M v2) + v1 phi((M - a) / M v1)] / phi''(1)

So S depends on the chain of blocks alone, and many tables share a chain.

A block's mass. Columns pool into one block exactly when their running total of x never falls
below the chord, which is a / M times the running total of m. The mass B of all such fillings
comes from convolving the columns' binomials and cutting off, after each column, what lies
below the chord. A chain's mass is the product of its blocks' masses.

Completions. R(e, A, rate) is the mass of all ways to finish a chain that has used e columns
and A second-row subjects, with higher rates. It is the sum, over such next blocks, of B times
the R that follows. It is tabulated backwards from the last column, as running sums over a.

The walk. Take a prefix of a chain and a candidate next block. By convexity of phi, the
cheapest way to finish is to pool all remaining columns.

1. If even that reaches the observed S, every completion is in the tail. Add the prefix's mass
   times B times R to the p-value.
2. Otherwise the longer prefix survives, and is extended in turn.

That least cost falls as a rises, so for each end of the next block case 1 is a range of a,
which one search and one difference of running sums settle. Each table in the tail is counted
once, at the first block that commits it.

Truncation. A run of columns is not given counts whose probability, by Bernstein's inequality,
is below exp(-34) times that of the observed table. The p-value is at least that table's
probability, so the relative error stays near 1e-14 per run.

Cost. Prefixes are handled in chunks, deepest first, which bounds the memory. A pilot walk
keeps evenly spaced prefixes at each column to predict the work.
"""
