"""The one boundary from labels to arrays and back."""
