"""One track from step to step: starting, gating, and reacquiring after a jump."""
