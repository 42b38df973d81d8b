"""The layered decision on BDDs (appendix B)."""
