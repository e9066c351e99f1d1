"""The key `issuer`, which every game file may have. It changes invoices and orders, and no bill."""

from coopgames._support.setting import Setting
from coopgames.games._provenance import Issuer
from coopgames.settings._fields import Field

ISSUER = Setting(
    "issuer",
    'who sends the invoices, as in \'{ name = "Valley Group", currency = "GBP" }\'',
    example={
        "name": "Valley Buying Group",
        "address": "1 Mill Lane, Ashby",
        "vat_number": "GB 000 0000 00",
        "payment": "By transfer to account 00000000",
        "currency": "GBP",
        "days_to_pay": 14,
    },
)
_MOST_DAYS_TO_PAY = 3650


def read_issuer(field: Field) -> Issuer:
    """The issuer that the field states, or a blank one. Each of its keys is optional."""
    if not field.given:
        return Issuer()
    entries = field.entries(allowed=ISSUER.example.keys())  # the example has every key
    days_field = entries.pop("days_to_pay", None)  # the only one that is not text
    texts = {key: _as_written(entry) for key, entry in entries.items()}
    days_to_pay = None
    if days_field is not None:
        days_to_pay = days_field.integer(least=0, most=_MOST_DAYS_TO_PAY)
    return Issuer(**texts, days_to_pay=days_to_pay)


def _as_written(field: Field) -> str:
    """The field's text, stripped only at its ends, so that an address keeps its lines."""
    if isinstance(field.value, str):
        return field.value.strip()
    return field.text()
