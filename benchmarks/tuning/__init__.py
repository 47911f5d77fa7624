"""How `init` and `tune` do on public logs, on their variations and on random simulations."""
