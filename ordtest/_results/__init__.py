"""Stage 5: the numbers of an analysis, under the labels that the user gave."""
