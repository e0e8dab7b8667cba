"""The formats of particular providers."""
