"""The layered decision on sparse products, and schedulers."""
