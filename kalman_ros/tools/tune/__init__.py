"""Fitting parameters to a recording."""
