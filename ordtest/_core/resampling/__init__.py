"""Monte Carlo p-values, from random tables with the observed margins."""
