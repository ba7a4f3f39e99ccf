"""The kinds of model and of their parts. Importing a module registers its kinds."""

from campaign.grammar import clocks, factors, groups, jumps, laws, models, rates

__all__ = ["clocks", "factors", "groups", "jumps", "laws", "models", "rates"]
