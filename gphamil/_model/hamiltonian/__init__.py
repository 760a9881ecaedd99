"""Features of H and of the mass matrix."""
