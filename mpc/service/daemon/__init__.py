"""The process that runs a cycle in every step."""
