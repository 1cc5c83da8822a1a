"""The plain records that the compiler hands over: a `formula`, its value and its text, the `plan`, the `source`."""
