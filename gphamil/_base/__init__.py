"""Array types, numerical settings, pytrees, limits and the checks of arguments."""
