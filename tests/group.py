"""An invented buying group's workbook: a forecast by week, and a price list."""

import datetime

import openpyxl


def forecast_book(name, shops, first_week):
    book = openpyxl.Workbook()
    forecast, prices = book.active, book.create_sheet("Price list")
    forecast.title = "Forecast"
    weeks = range(first_week, first_week + 8)
    start = datetime.date(2027, 1, 4)
    forecast.append(["Shop", "Product", *(start + datetime.timedelta(7 * w) for w in weeks)])
    for shop in shops:
        for k, product in enumerate(("Tea", "Rice")):
            forecast.append([shop, product, *(5 + (ord(shop[0]) + k + 3 * w) % 7 for w in weeks)])
    for row in (["Product", "Price"], ["Tea", "£4.50"], ["Rice", "£1.20"]):
        prices.append(row)
    book.save(name)
    return name
