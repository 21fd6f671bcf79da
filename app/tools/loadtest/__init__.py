"""A load generator: `workload` makes requests, `driver` sends them, `tally` counts, and `report` tells."""
