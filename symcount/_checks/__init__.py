"""Cross-checks. The independent route shares only the user's definitions with the rest."""
