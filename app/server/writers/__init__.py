"""Any operation's result as JSON or as Arrow, written by kernels from the description of its outputs."""
