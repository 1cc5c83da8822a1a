"""What the samples cannot show, asked of the formulas.

law         where the paths go, for any process
cells       bounds on a formula over cells of that law
unmet       the part of a formula's mean that n samples can have missed
terms       F taken apart
reaction    the values that u can take, and F's slopes over them
survey      all that is known of one run's data and F
by_order    what each order's samples can have missed: the bound that joins the error
diagnostic  the protocol `Diagnostic`, for a doubt that no bound expresses
registry    every diagnostic: those of blowup, switch, steepness, far_features and carried
detail      features of a signal that an expansion made elsewhere cannot see
reasons     the wording
"""
