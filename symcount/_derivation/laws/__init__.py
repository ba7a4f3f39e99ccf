"""What is special to each kind of process."""
