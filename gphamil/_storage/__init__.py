"""Files that gphamil writes."""
