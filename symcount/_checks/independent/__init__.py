"""Values worked out from the user's definitions alone, never from a formula."""
