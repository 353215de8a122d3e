"""How these loops are compiled."""

from ..jit import as_helper, helper
from ..periodic import nearest_image

# No NaN reaches these loops, and their sums may be taken in any order.
vector_helper = as_helper(fastmath={"nnan", "nsz", "reassoc", "contract"}, forceinline=True, _nrt=False)

shortest = helper(nearest_image.py_func)  # typed once, and not again for each caller
