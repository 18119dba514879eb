"""One dose never mixes products in silence. The model knows only sizes and prices, so its choice is checked here."""

import re

import pandas as pd

from pharmlib.basics.remarks import warn
from pharmlib.basics.text import listed, name_key
from pharmlib.pharmacy.wording import amount


def warn_of_mixed_products(batches: pd.DataFrame, sizes: pd.DataFrame, open_vials: dict[str, int]) -> None:
    """`sizes` has every row of the medication table, and `open_vials` counts those that a medication starts with."""
    products: dict[str, set[str]] = {}
    for row in sizes.itertuples():
        products.setdefault(row.medication, set()).add(_brand(row.product, row.vial_size))

    for batch in batches.itertuples():
        new = [product or "an unnamed product" for _, _, product in batch.vials]
        draws_from_several = batch.from_open_vials and (new or open_vials[batch.medication] > 1)
        if len({_brand(product, size) for size, _, product in batch.vials}) > 1:
            warn(
                f"The vials of {batch.medication} are of several products ({listed(dict.fromkeys(new))}). Do not mix "
                "them in one dose unless that is allowed. To plan with one, give the others available = no."
            )
        elif draws_from_several and len(products[batch.medication]) > 1:
            warn(
                f"{batch.medication} has several products, and nothing says which is in an open vial. "
                "Check that the vials for one dose are all of one product."
            )


def _brand(product: object, size: float) -> str:
    """A product's name without its vial's size, as "Herzuma 150 mg" and "Herzuma 420 mg" are one product."""
    if pd.isna(product):
        return ""
    number = re.escape(amount(size)).replace(r"\.", "[.,]")
    own_size = rf"(?<![\w.,-]){number} ?(mg|mcg|g|iu|ie)?( ?/ ?[\d.,]* ?ml)?(?![\w.,-])"
    return name_key(re.sub(own_size, "", name_key(product)))
