"""Integration of posterior draws by diffrax, their bands, and periodic motions."""
