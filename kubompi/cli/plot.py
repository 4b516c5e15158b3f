"""kubompi plot DIR"""

from argparse import Namespace

from kubompi.cli.streams import say
from kubompi.results.figures.curves import render_curves
from kubompi.results.figures.momentum import render_maps
from kubompi.results.folder import save_figures
from kubompi.results.hdf5 import read_hdf5


def main(options: Namespace) -> int:
    result = read_hdf5(options.folder)
    folder = options.folder if options.folder.is_dir() else options.folder.parent
    figures = render_curves(result, options.format) | render_maps(result, options.format)
    save_figures(folder, figures)
    say(f"Saved in {folder}: {', '.join(figures)}")
    return 0
