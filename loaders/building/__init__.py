"""The build, from inputs to a `.tg` file, on this machine or on a cluster."""
