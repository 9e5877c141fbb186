"""Colours and markers that colour-blind readers can tell apart, for every picture.

The single colours are from Okabe and Ito's palette. The scale is Viridis without its palest end,
which white would swallow. Kinds of design differ in shape as well.
"""

COLOURS = {
    "main": "#0072b2",
    "selected": "#d55e00",
    "faint": "#c9ced4",
    "ink": "#1c2530",
    "scale": [
        [0, "#440154"],
        [0.28, "#3b528b"],
        [0.56, "#21918c"],
        [0.83, "#5ec962"],
        [1, "#bddf26"],
    ],
}
BASELINE_MARKER = {"color": "#1c2530", "symbol": "star", "size": 13}
# In drawing order: the front lies on top.
MARKERS = {
    "infeasible": {"color": "#e69f00", "symbol": "x", "size": 6},
    "dominated": {"color": "#56b4e9", "symbol": "diamond-open", "size": 6},
    "feasible": {"color": "#0072b2", "symbol": "circle", "size": 7},
    "front": {"color": "#0072b2", "symbol": "circle", "size": 7},
}
