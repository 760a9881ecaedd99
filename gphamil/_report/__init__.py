"""The report: what is worked out for it, its words, its figures and its page."""
