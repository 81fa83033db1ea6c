"""Kernels: the Green's function G of the paper, as a function of distance."""
