"""The work behind `plan`, `check`, `demo` and `init`."""
