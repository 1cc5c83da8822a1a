"""The two methods on the equation's own paths: "paths" for a linear equation, and "guided" about a fitted guide.

method      when each applies, and in which order they are tried
setup       the problem's numbers, and the checks on them
stencil     derivatives and sensitivities, as differences on common paths; `effects` sizes a parameter's step
guidance    the guide and its refinement, or none
plan        those three and a process, put together
levels      the samples of one plan, by level of time step; `iteration` has levels that sample every order
damping     what a strong damping hides from the remainder
missed      what so few paths can have missed
budget      from their sums to a value and the parts of its error
planning    what to do next
verdict     estimates, and the reasons for flags; `report` has those that name places, and branches
run         the rounds
ratios      derivatives as weights on one exact step, with `ratio_run` for their rounds
"""
