"""Writing results, and replacing files safely."""
