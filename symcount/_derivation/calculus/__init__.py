"""Formulas made from formulas: arithmetic, derivatives, limits and series."""
