"""Every judged cell against the print."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import style
from .comparison import JUDGED, WITH_NUMBERS


def overview(comparison: pd.DataFrame) -> Figure:
    figure, (gains, slopes) = style.panels(1, 2, 3.4)
    judged = comparison[comparison["verdict"].isin(JUDGED)]
    for index, paper in enumerate(WITH_NUMBERS):
        marks = {**style.look(index), "linestyle": "", "fillstyle": "none", "label": paper}
        for axes, measures in ((gains, ("vrf", "efficiency")), (slopes, ("slope",))):
            rows = judged[(judged["paper"] == paper) & judged["measure"].isin(measures)]
            axes.plot(rows["published"], rows["reproduced"], **marks)
    line = np.array([0.5, 3 * max(10, *judged["published"])])
    gains.fill_between(line, line / 2, line * 2, color="0.88")
    style.log_scales(gains, 10, 10)
    gains.set(title="variance reduction and efficiency; band: a factor 2")
    line = np.array([-3.7, -0.8])
    slopes.fill_between(line, line - 0.2, line + 0.2, color="0.88")
    slopes.set(title="slopes; band: ±0.2")
    for axes in (gains, slopes):
        axes.set(xlabel="published", ylabel="reproduced")
    return style.legend(figure)
