"""Statistics of many shapes, on top of batches of matches."""
