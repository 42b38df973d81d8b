"""`python -m storm_lazy.experiments` is the `storm-lazy-compare` command."""

import sys

from storm_lazy.experiments.main import main

sys.exit(main())
