"""The steps of a build, which `loaders.build` runs in order, and the workshops that run them."""
