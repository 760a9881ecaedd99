"""The scoreboard's cases: measured records, random Hamiltonians, and small traps."""
