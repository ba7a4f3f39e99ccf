"""Numbers for whole systems: their formulas, and their exact laws."""
