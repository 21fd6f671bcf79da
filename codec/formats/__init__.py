"""The compressed formats, a subpackage each. `registry` lists them."""
