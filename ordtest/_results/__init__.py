"""The numbers and sentences of an analysis, under the labels that the user gave."""
