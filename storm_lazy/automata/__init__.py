"""The constructions of Hahn, Li, Schewe, Turrini and Zhang, built on demand. Sets of states are integers."""
