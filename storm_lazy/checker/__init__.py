"""From a property down to "P of this automaton": operators, thresholds, filters and nesting."""
