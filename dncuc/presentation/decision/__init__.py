"""The page and the workbook for the one who decides: what each case is worth against the reference."""
