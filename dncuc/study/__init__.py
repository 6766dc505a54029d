"""What a study is: its schema, checks, files, and the cut into areas."""
