import pandas as pd

INTRODUCTION = (
    "The talk reviews the method. It illustrates the multivariate sorts, follows the variance and the discrepancy "
    "of the uniform chain, and prices an Asian option with weekly dates. Its uniform chain and its closing tables "
    "are those of sorting2018, whose runs we reuse."
)


def discussion(cells: pd.DataFrame, comparison: pd.DataFrame) -> list[str]:
    return [
        "The plots' values are not available as numbers, so nothing here is judged; the closing tables are judged "
        "under sorting2018. The illustrations use our own random states. The slides start the uniform chain from "
        "evenly spaced states, and we start it from one step of the point set, as the paper does. The grey bands "
        "are the bounds proved for stratified points, after five steps.",
    ]
