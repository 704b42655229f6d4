"""From a statistic to a decision: settings, p-values by each method, and the verdict."""
