"""The Python behind scripts/benchmark, scripts/reproduce, scripts/scaling and scripts/validate."""
