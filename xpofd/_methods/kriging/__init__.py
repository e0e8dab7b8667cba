"""Gaussian conditioning, for any curves."""
