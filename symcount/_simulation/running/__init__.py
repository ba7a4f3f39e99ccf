"""Running a job: in threads or on an executor, with Python's help where a kernel asks."""
