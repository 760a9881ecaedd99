"""The one model: time features, features of H, dynamics and the objective."""
