"""`python -m storm_lazy` is the `storm-lazy` command."""

import sys

from storm_lazy.cli.main import main

sys.exit(main())
