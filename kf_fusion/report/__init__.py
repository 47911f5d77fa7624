"""report.html: one page to explore, with nothing to fetch. static/ has its style and scripts."""
