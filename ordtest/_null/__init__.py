"""Stage 4: null distributions and p-values."""
