"""Fill gaps in partially observed curves, and see where each fill came from."""
