"""WebGraph's files, as LAW and Common Crawl publish them."""
