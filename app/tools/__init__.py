"""What the commands run besides the server and the build: comparisons, load tests and plots."""
