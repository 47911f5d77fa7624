"""From measurement to measurement: time order, rewinding, tracking and counting."""
