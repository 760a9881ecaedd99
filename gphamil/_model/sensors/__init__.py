"""The sensors: each file holds one way in which readings differ from the state."""
