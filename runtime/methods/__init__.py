"""The ways to solve. A new one is a module here, and a line in the registry.

method     the protocol `Method`, and helpers for its members
registry   every method, in the order that "auto" tries them
exact      orders summed without noise, where nothing diffuses
series     trees sampled by order
stratified the series of a linear equation, with samples sent to narrow features
bounded    trees whose samples stay in an interval
picard     multilevel Picard iteration
paper      the published estimator
depths     tables that are deepened as the orders call for it
"""
