"""Tables and rule curves from CSV files and workbooks, copied into the system's document."""
