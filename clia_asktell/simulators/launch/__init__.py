"""Starting, following and cancelling tasks, as local processes or as batch jobs."""
