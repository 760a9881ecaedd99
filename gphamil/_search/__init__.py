"""The automatic fit: scaling, starts, continuation and the choice of kernel."""
