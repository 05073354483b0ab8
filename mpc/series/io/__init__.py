"""Series from files, and a plan to one."""
