"""Tables of points as people save them: `reading` splits a file into `cells`, and reads their `numbers`."""
