"""Facts that are true, false or unknown, and the ball arithmetic that proves them."""
