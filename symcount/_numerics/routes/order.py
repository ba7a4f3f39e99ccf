"""The routes, in the order in which they are tried on the entries that are left."""

from . import (
    ball_row,
    cut,
    discrete_mixture,
    formula,
    generator,
    open_forms,
    resolvent,
    row_moments,
)

ROUTES = (
    formula.offers,
    generator.offers,
    resolvent.offers,
    row_moments.offers,
    cut.offers,
    ball_row.offers,
    open_forms.offers,
    discrete_mixture.offers,
)
