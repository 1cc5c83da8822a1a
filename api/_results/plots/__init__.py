"""Pictures of a result.

`solution` chooses between `curves` and `maps`; both draw the `walls` and the branches. `orders` shows the terms of one
estimate. What they all share is in `style`.
"""

from kactree._results.plots.orders import plot_orders
from kactree._results.plots.solution import inches, plot_solution
from kactree._results.plots.style import PANEL_INCHES, require_matplotlib

__all__ = ["PANEL_INCHES", "inches", "plot_orders", "plot_solution", "require_matplotlib"]
