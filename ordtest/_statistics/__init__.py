"""Stage 3: from fitted counts to test statistics."""
