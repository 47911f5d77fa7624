"""The fusion engine. `Fusion` is its public face, and `Engine` serves the rest of the package."""
