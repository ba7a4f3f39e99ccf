"""What every layer needs at run time: errors, and limits of time."""
