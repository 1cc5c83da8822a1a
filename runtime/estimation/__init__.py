"""From sums to a value and its error. The statistics are pure functions of arrays by target and order.

estimate    what a method says of a target, and the protocol `Run`
sampler     what a method that samples order by order must supply
sampling    the `Run` of all such methods, which joins the steps below
schedule    draws the samples that are due
tally       their running sums, and each order's mean and noise
tails       heavy tails: their index, and when they are believed
truncation  what the orders beyond a cut add up to
cuts        the error of each cut, and the best one
planning    what a target needs next: samples, an order, or nothing
allocation  which orders get the samples
tuning      every number that was chosen by experiment, with its reason
"""
