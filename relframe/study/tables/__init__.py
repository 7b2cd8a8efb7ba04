"""Tables in CSV and xlsx files, as people save them. Start from `table.read_table`."""
