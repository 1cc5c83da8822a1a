"""Choosing methods and sharing the time: `drive` gives each `group` turns, in which a `choice` tries `candidates`."""
