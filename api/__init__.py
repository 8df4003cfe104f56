"""What the commands do, as functions: runs, searches and single roles."""
