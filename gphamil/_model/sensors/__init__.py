"""The sensors: each file holds one way in which observations differ from the state."""
