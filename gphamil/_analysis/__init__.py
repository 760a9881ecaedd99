"""What is read off a posterior: forecasts, modes, the equation, warnings and the summary."""
