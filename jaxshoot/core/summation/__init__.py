"""Sums of a kernel over pairs of points."""
