"""The method that learns from the others' errors."""
