"""Measures the default settings on the cases of scoreboard/, beside their right answers and Athena++."""
