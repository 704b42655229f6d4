"""From fitted counts to test statistics."""
