"""Speed and size, always beside a yardstick timed in the same run. `make bench` runs them."""
