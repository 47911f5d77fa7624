"""Speed, memory and accuracy. Each speed figure is a ratio to a peer measured in the same run."""
