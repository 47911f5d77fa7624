"""What really happens in each scenario.

Nothing here imports the filter's models, sensors or rotations, so that one mistake cannot hide in
both the world and the filter that is judged by it.
"""
