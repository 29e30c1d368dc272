"""Pattern tables, as ranges, analyzers, spreadsheets and solvers' reports save them."""
