"""What every kind of sensor is built from."""
