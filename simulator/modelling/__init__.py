"""Making a field in Python, or a changed copy of one."""
