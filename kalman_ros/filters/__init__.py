"""Bayesian filters and the smoother: mathematics only."""
