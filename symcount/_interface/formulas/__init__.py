"""What a Formula draws on: keywords, the choice of a clock, and calculation."""
