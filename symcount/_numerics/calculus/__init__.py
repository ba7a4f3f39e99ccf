"""Numbers for formulas that are made from formulas."""
