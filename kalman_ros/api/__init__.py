"""The estimator for Python programs: plain numbers in, plain numbers out."""
