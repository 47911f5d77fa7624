"""`python -m kf_fusion` is the kf-fusion command."""

import sys

from kf_fusion.cli.main import main

sys.exit(main())
