"""CSV files as people, loggers and spreadsheets save them."""
