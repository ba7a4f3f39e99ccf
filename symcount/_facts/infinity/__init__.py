"""How functions behave far out, and so whether sums and integrals converge."""
