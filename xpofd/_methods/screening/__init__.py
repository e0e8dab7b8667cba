"""Finding observations that are probably wrong. docs/screening.md has the formulas."""
