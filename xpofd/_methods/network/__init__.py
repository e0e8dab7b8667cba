"""Regression on the neighbours, for stations and their years."""
