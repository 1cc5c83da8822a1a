"""Statement to `normal_form`, in SymPy: solve for the `evolution`, `reduce` coordinates, split off the generator."""
