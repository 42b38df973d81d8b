"""Everything that touches stormpy: loading, building, reading arrays, solving."""
