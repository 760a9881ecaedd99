"""The forces: each file holds one, with its mathematics, its prior and its words."""
