"""The results that users hold, with their notes and their conclusion."""
