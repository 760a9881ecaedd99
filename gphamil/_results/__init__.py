"""What is read off a posterior: forecasts, findings, the equation and the summary."""
