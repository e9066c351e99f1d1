"""The keys that only invoices and orders read: VAT, article numbers and the names of units."""

from collections.abc import Sequence

from coopgames import Setting
from coopgames_lot_sizing.months._books import Paperwork
from coopgames_lot_sizing.reading._costs import ProductSettings
from coopgames_lot_sizing.reading.prices._vat import vat_rate

PAPERWORK_SETTINGS = [
    Setting(
        "vat",
        "added on invoices, for products that have no rate of their own",
        usual=True,
        example="20%",
        label="VAT on goods",
    ),
    Setting(
        "delivery_vat",
        "added on invoices to the charges for delivery (default 0)",
        usual=True,
        example="20%",
        label="VAT on delivery",
    ),
]


def read_paperwork(settings_by_product: Sequence[ProductSettings]) -> Paperwork:
    """Each product's rate of VAT, article number and name of a unit, and the VAT on delivery."""
    return Paperwork(
        vat=[vat_rate(settings["vat"]) for settings in settings_by_product],
        articles=[settings["article"].text(default="") for settings in settings_by_product],
        unit_names=[settings["unit_name"].text(default="") for settings in settings_by_product],
        delivery_vat=vat_rate(settings_by_product[0].shared_settings["delivery_vat"]),
    )
