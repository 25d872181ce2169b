"""The corner plot of chains."""

import logging
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from ...errors import optional_import


def plot_corner(samples: Any, names: Sequence[str]) -> Figure:
    """From GetDist's `MCSamples`."""
    import matplotlib.pyplot as plt

    plots = optional_import("getdist.plots", "sample")
    plotter = plots.get_subplot_plotter(width_inch=max(1.4 * len(names), 4.0))
    level = logging.root.level
    logging.root.setLevel(logging.ERROR)  # it logs every flat density as a failure of its smoothing
    try:
        plotter.triangle_plot(samples, list(names), filled=True)
    except IndexError as error:  # its estimate of their correlation needs some twenty
        raise ValueError(f"{samples.numrows} samples are too few for GetDist.") from error
    finally:
        logging.root.setLevel(level)
    plt.close(plotter.fig)  # like our other figures, it is the caller's and not pyplot's
    return plotter.fig
