"""A problem with numbers (`instance`), and what is asked of it (`targets`)."""
