"""The fit of many like bodies, whose structure the kernel gives."""
