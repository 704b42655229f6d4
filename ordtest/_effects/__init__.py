"""Effect sizes of two groups, with intervals that keep their coverage."""
