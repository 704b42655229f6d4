"""The hypotheses: each order with its fit, certificate, weights and words."""
