"""The parts of the page, as tests find them."""


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def plotted(region):
    """The traces and layout of a card's first plot."""
    plot = region.locator(".js-plotly-plot").first
    return plot.evaluate("node => JSON.parse(JSON.stringify([node.data, node.layout]))")


def field(page, path):
    return page.locator(f"[name='{path}']")


def error_of(page, path):
    return page.locator(f".field[data-path='{path}'] > .error")


def figures(page, label):
    return card(page, "Figures").get_by_role("row", name=label).get_by_role("cell")


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()
