"""The observations and their noise."""
