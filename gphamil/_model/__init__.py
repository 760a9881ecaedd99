"""The model: its terms, its likelihood, and the objective that joins them."""
