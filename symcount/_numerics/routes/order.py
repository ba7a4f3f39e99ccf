"""The routes, in the order in which they are tried on the entries that are left."""

from . import (
    ball_row,
    discrete_mixture,
    formula,
    generator,
    open_forms,
    resolvent,
    row_moments,
    tabulated,
)

ROUTES = (
    formula.offers,
    generator.offers,
    resolvent.offers,
    tabulated.offers,
    row_moments.offers,
    ball_row.offers,
    open_forms.offers,
    discrete_mixture.offers,
)
