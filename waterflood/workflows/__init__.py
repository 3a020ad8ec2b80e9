"""Tables that change how a study is run: other transcriptions, and loops around the solve."""
