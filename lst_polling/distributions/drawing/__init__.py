"""Pictures of distributions. Matplotlib is imported only when one is drawn."""

from lst_polling.distributions.drawing.contours import bivariate
from lst_polling.distributions.drawing.curves import univariate

__all__ = ["bivariate", "univariate"]
