"""Speed and memory on one and two cores."""
