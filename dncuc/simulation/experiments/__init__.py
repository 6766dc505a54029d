"""The experiments of the paper: their runs, tables and figures."""
