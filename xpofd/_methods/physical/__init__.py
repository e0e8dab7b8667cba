"""Keeping any method's fills to what the quantity, or else the data, allows."""
