"""From a model and its values to the tables and code that the kernels run."""
