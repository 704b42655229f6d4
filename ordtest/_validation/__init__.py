"""Stage 1: from labelled input to checked counts."""
