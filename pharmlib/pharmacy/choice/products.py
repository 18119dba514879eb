"""One dose never mixes products. The model knows only sizes and prices, so the table must leave it no such choice."""

import re
from collections.abc import Collection

import pandas as pd

from pharmlib.basics.errors import InputError
from pharmlib.basics.text import listed, name_key
from pharmlib.loading.medication_table import UNNAMED_PRODUCT
from pharmlib.pharmacy.wording import amount


def brands(sizes: pd.DataFrame) -> dict[str, dict[str, str]]:
    """By medication, and then by brand: the name of one of its products, or "" for vials without a name."""
    found: dict[str, dict[str, str]] = {}
    for name, size, product in sizes.reindex(columns=["medication", "vial_size", "product"]).to_numpy():
        is_named = pd.notna(product) and not re.fullmatch(UNNAMED_PRODUCT.format(r"\S+"), product)
        found.setdefault(name, {}).setdefault(_brand(product, size) if is_named else "", product if is_named else "")
    return found


def refuse_mixed_products(usable: pd.DataFrame, requested: Collection[str]) -> None:
    """`usable` has the sizes that a plan chooses from, with only the cheapest product of each size."""
    for name, products in brands(usable).items():
        if len(products) > 1 and name in requested:
            raise InputError(
                f"The medication table has vials of {name} in several products "
                f"({listed(each or 'one without a name' for each in products.values())}), so one bag could be drawn "
                "from two. In a column available, write no beside all but one of them. If they may be mixed, give "
                "them the same name under product."
            )


def _brand(product: str, size: float) -> str:
    """A product's name without its vial's size, as "Herzuma 150 mg" and "Herzuma 420 mg" are one product."""
    number = re.escape(amount(size)).replace(r"\.", "[.,]")
    own_size = rf"(?<![\w.,-]){number} ?(mg|mcg|g|iu|ie)?( ?/ ?[\d.,]* ?ml)?(?![\w.,-])"
    return name_key(re.sub(own_size, "", name_key(product)))
