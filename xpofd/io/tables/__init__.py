"""From text to cells, and from cells to stations, times and values."""
