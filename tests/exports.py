"""Text as instruments and spreadsheets export it, written without our code."""

import numpy as np

GRID = np.array([1000, 1003, 1007, 1012, 1018, 1025, 1033, 1042])
X = np.array([[1, 3, 7, 4, 2, 5, 8, 6], [6, 2, 5, 9, 4, 1, 3, 2], [3, 8, 2, 5, 9, 4, 6, 1]]) / 8


def lines(rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def down(count, sep=","):
    return lines(zip(GRID, *X[:count], strict=True), sep)


def french(space):
    header = [f"{t:,}".replace(",", space) for t in GRID]
    return lines(
        [["id", *header], *([name, *x] for name, x in zip("abc", X, strict=True))], ";"
    ).replace(".", ",")


KEYS = "Instrument= Lab 2\nGrating= 600 g/mm\nRange= 1000, 1042\nTime (s)= 10\n"
PLACES = [(0.5, 1.25), (0.5, 2.5), (1.5, 1.25)]
MAP = [[*place, *x] for place, x in zip(PLACES, X, strict=True)]
LAMP = 900 + 8 * X[2]
SETTINGS = "".join(f"Setting {i}\t{i}\n" for i in range(20))

# Each with its number of samples, which are the first of X, and its unit.
EXPORTS = {
    **{f"{ord(space):x} for thousands": (french(space), 3, None) for space in " \xa0\u202f"},
    "a setting as a header": ("Time (s),10\n" + down(1), 1, None),
    "a number as a name": ("nm,10\n" + down(1), 1, "nm"),
    "any setting above": ("Gain,10\n" + down(1), 1, None),
    "NUL in a setting": ("2024-01-05 10:00\nName\tprobe\0\0\0\0\nDate\t\0\0\n" + down(1, "\t"), 1, None),
    "keys, tabs": (KEYS + down(3, "\t"), 3, None),
    "keys, spaces": (KEYS + "Wavelength (nm) a b\n" + down(2, " "), 2, "nm"),
    "keys, padded": (KEYS.replace(",", "").replace("\n", ",,\n") + "nm,a,b\n" + down(2), 2, "nm"),
    "keys in a section": ("[Header]\n" + KEYS + "[Data]\n" + down(2, ";") + "[End]\n", 2, None),
    "many settings": (SETTINGS + "nm\ta\tb\n" + down(2, "\t") + "Checked by\tQC\n", 2, "nm"),
    "a caption": ("Run 3\nRaman shift (cm-1) Intensity\n" + down(1, " "), 1, "cm-1"),
    "a count": ("Run 3\n8\n" + down(1, "\t"), 1, None),
    "an uneven W": ("W,I\n" + down(1), 1, None),
    "an uneven W and several": ("W,a,b,c\n" + down(3), 3, None),
    "a map": (lines([["", "", *GRID], *MAP], "\t"), 3, None),
    "a map with no corner": (lines([GRID, *MAP], "\t"), 3, None),
    "pairs": ("a,,b,\nnm,Abs,nm,Abs\n" + lines(zip(GRID, X[0], GRID, X[1], strict=True)), 2, "nm"),
    "long": ("id,#,nm,y\n" + lines([s, j, GRID[j], X[i, j]] for i, s in enumerate("ab") for j in range(8)), 2, "nm"),
    "a second axis": ("nm,eV,a,b\n" + lines(zip(GRID, (1239.84 / GRID).round(4), *X[:2], strict=True)), 2, "nm"),
    "raw scans": ("nm,P,Q,S,R\n" + lines(zip(GRID, X[1], X[1] + LAMP, X[1] + X[0] * LAMP, X[0], strict=True)), 1, "nm"),
}  # fmt: skip
