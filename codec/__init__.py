"""Arrays in, arrays out: compressed graph formats over dense node indexes. Internal."""
