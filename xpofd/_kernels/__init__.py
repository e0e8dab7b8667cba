"""Numerical kernels. They know numpy and numba, and nothing of labels."""
