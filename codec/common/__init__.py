"""What every layer shares, and needs no numba: errors, progress, named arrays and a build's means."""
