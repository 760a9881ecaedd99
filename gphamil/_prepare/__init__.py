"""From a record as it was saved to the free swing of its coordinates."""
