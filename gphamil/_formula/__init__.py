"""A user's formula: read as text, and never evaluated as code."""
