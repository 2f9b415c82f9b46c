"""The ``sbay`` command."""

import argparse
import importlib
import io
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn

from .._library import __version__, has_cuda, notice


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain("error", f"{message}. See `{self.prog} --help`.")
        raise SystemExit(2)


def _complain(kind: str, message: object) -> None:
    print(f"sbay: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _warn_once(said: list[str], message: object, *_: Any, **__: Any) -> None:
    """A refit repeats the first fit's warnings, and the intervals those of the predictions."""
    if not any(str(message) in earlier for earlier in said):
        said.append(str(message))
        _complain("warning", message)


def _add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a table, an instrument's file, or a folder of files"
    )
    parser.add_argument(
        "--targets", metavar="FILE", help="a second file of columns, joined by id or order"
    )
    parser.add_argument("--id", dest="id_column", metavar="NAME", help="the column of sample ids")
    group = parser.add_argument_group("reading the file (detected unless given)")
    group.add_argument("--sep", help="the character between cells")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--encoding", help="e.g. cp1250")
    group.add_argument("--sheet", help="a workbook's sheet, or the matrix of a .npz or .mat file")
    layouts = ["rows", "columns", "pairs", "long", "values", "ucr"]
    group.add_argument("--layout", choices=layouts, help="how the curves stand in the table")
    group.add_argument(
        "--grid",
        type=float,
        nargs="+",
        metavar="T",
        help="in place of the headers: each position, or the two ends",
    )
    for flag, action in ("--keep", "take for a sample"), ("--drop", "leave out"):
        group.add_argument(
            flag,
            action="append",
            metavar="NAME",
            help=f"a column, row, block or file to {action}; repeat it for several",
        )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="sbay", description="Predict from curves, and find the stretch that matters."
    )
    build = "with CUDA kernels" if has_cuda else "CPU only"
    version = f"sbay {__version__} ({build}) {notice}".rstrip()
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(dest="command", required=True)

    fit = commands.add_parser("fit", help="fit a model to a file, and draw it")
    _add_file(fit)
    fit.add_argument("--target", required=True, metavar="NAME", help="the column to predict")
    fit.add_argument("--out", required=True, metavar="MODEL", help="where to save the model")
    fit.add_argument("--plot", metavar="PICTURE", help="where to draw it (default: MODEL as .png)")
    fit.add_argument(
        "--report", metavar="PAGE", help="assess the test rows, and write the report as HTML"
    )
    fit.add_argument("--xlabel", help="the picture's name for the grid, e.g. 'wavelength (nm)'")
    fit.add_argument(
        "--task", choices=["regression", "classification"], help="default: from the target"
    )
    fit.add_argument("--split", metavar="NAME", help="a column of train and test (default: split)")
    fit.add_argument(
        "--groups", metavar="NAME", help="a column whose equal rows are held out together"
    )
    fit.add_argument(
        "--covariates",
        nargs="+",
        default=[],
        metavar="NAME",
        help="columns to fit beside the curves",
    )
    fit.add_argument("--method", choices=["posterior", "map"], default="posterior")
    fit.add_argument("--loss", choices=["gaussian", "student_t", "poisson"], default="gaussian")
    fit.add_argument(
        "--n-basis", type=int, metavar="J", help="the number of splines (default: chosen)"
    )
    fit.add_argument(
        "--n-chains", type=int, default=4, metavar="N", help="raise it if the chains disagree"
    )
    fit.add_argument(
        "--n-rounds", type=int, default=10, metavar="N", help="the length of each chain"
    )
    fit.add_argument(
        "--max-share",
        type=float,
        metavar="SHARE",
        help="read at most so much of the curve, e.g. 0.1; 1 reads all",
    )
    fit.add_argument(
        "--support",
        type=float,
        nargs=2,
        action="append",
        metavar=("START", "END"),
        help="read just this stretch of every curve; may be repeated",
    )
    fit.add_argument(
        "--keep-outliers", action="store_true", help="leave out no row, however unusual its curve"
    )
    fit.add_argument("--scatter", choices=["auto", "snv", "none"], default="auto")
    fit.add_argument("--derivative", choices=["auto", "0", "1", "2"], default="auto")
    fit.add_argument("--seed", type=int, default=0)

    predict = commands.add_parser("predict", help="write predictions as CSV on standard output")
    predict.add_argument("model", metavar="MODEL")
    _add_file(predict)
    predict.add_argument("--level", type=float, default=0.9, help="of the intervals (default: 0.9)")

    assess = commands.add_parser("assess", help="measure and test a model on new samples")
    assess.add_argument("model", metavar="MODEL")
    _add_file(assess)
    assess.add_argument(
        "--target",
        action="append",
        metavar="NAME",
        help="the observed column (default: as in the fit); may be repeated",
    )
    assess.add_argument("--report", metavar="PAGE", help="where to write the report as HTML")
    assess.add_argument("--groups", metavar="NAME", help="a column whose equal rows count as one")
    assess.add_argument(
        "--stretch",
        type=float,
        nargs=2,
        action="append",
        metavar=("START", "END"),
        help="test this in place of the regions; may be repeated",
    )
    assess.add_argument(
        "--reference",
        metavar="FILE",
        help="more curves for the stand-in, such as the training file",
    )

    demo = commands.add_parser("demo", help="fit the water content of the Tecator spectra")
    demo.add_argument("--plot", default="tecator.png", metavar="PICTURE")
    demo.add_argument("--method", choices=["posterior", "map"], default="posterior")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    args.line = shlex.join(["sbay", *(sys.argv[1:] if argv is None else argv)])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # ids must survive any locale
    try:
        with warnings.catch_warnings():
            warnings.showwarning = partial(_warn_once, [])
            importlib.import_module(f".{args.command}", __name__).run(args)
            sys.stdout.flush()
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        expected = isinstance(
            error, ValueError | TypeError | OSError | ImportError | FloatingPointError
        )
        _complain("error", error if expected else f"{type(error).__name__}: {error}")
        return 1
    return 0
