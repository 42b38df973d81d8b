"""The property language: syntax, parser, names and normal forms."""
