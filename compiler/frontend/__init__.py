"""Keys to a `statement`.

`reading` runs the steps. A `problem_file` gives `keys`, with their numbers (`values`) and measured inputs (`tables`,
`table_file`). `definitions` are put into each expression, `discovery` finds the undeclared names, and `resolve` gives
each name its meaning in a `scope`, helped by `references`, `vectors`, `derivatives` and `advice`.
Walls come from `domain`, `boundary`, `face_matching` and `emptiness`. `quantities` reads what a solve asks for, and
`exact` checks a known solution.
"""
