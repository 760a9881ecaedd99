"""Sizes beyond which gphamil refuses at once, before it takes the memory."""

FILE_BYTES = 500_000_000
ROWS = 2_000_000
CELLS = 15_000_000  # of a workbook's sheet, up to its last value
COLUMNS = 128  # of one kind
DEGREES_OF_FREEDOM = 16
BODY_COORDINATES = 48  # the same under `Pairwise` or `Chain`
DERIVATIVES = 400_000  # values of dq and dp
JACOBIAN_ENTRIES = 30_000_000  # of theirs in the weights, beyond which the search tries no richer H
DRAWS = 100_000
FORECAST_TIMES = 1_000_000
FORECAST_VALUES = 200_000_000  # draws × times × components
SOLVER_STEPS = 5_000_000
FACTOR_ENTRIES = 150_000_000  # of the banded Cholesky factor, which grows with the number of periods
CHOSEN_ENTRIES = 70_000_000  # beyond which a time grid is not refined; a fit then takes about 3 GB
FEATURES = 6_000  # of H
