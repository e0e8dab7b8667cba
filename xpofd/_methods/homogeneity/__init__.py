"""Breaks in monthly series, found against neighbours. docs/homogenizing.md has the formulas."""
