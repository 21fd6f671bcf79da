"""Giving each id its dense index, out of core, and making the dictionary between the two."""
