"""Comparison experiments: suites, measured runs, tables and plots."""
