"""Checks of a posterior: importance sampling, residuals, NUTS and the export to ArviZ."""
