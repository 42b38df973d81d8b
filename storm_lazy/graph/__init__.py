"""Kernels on flat arrays: products, components and qualitative reachability."""
