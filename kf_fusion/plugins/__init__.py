"""Models and sensors written as Python classes, which other packages register as entry points."""
