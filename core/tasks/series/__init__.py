"""The tasks that make a series, and those that read one."""
