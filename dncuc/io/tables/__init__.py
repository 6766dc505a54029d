"""Tables as people keep them: CSV and workbooks, with their numbers and times."""
