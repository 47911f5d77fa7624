"""Faults injected into simulated robots. The simulation shares no code with the filter's models."""
