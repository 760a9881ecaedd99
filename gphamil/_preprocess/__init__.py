"""From a record as it was saved to the rows and the coordinates that are fitted."""
