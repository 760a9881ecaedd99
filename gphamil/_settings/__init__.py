"""What is fixed before any data are seen: the user's `Model`, and the table of priors."""
