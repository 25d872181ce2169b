"""`jaxcmb batch`: spectra for every row of a table, on one machine or several."""

import argparse
import sys
from pathlib import Path

from ..batch.job import Job
from ..batch.rows import Rows
from ..batch.store import Outcome, Store
from ..output.progress import progress_bar, status
from . import options
from .processes import add_process_options, rank_from

SOME_ROWS_FAILED = 3  # the exit status; 1 and 2 mean that nothing was done
SHOWN = 10  # warnings, and failures in the summary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", type=Path, metavar="TABLE", help="CSV: one cosmology a row")
    about = "columns of TABLE that are not parameters"
    parser.add_argument("--labels", nargs="+", default=[], metavar="NAME", help=about)
    about = "of TABLE, if it is not UTF-8 or UTF-16: cp1252, cp1251, gbk, cp932, ..."
    parser.add_argument("--encoding", metavar="NAME", help=about)
    options.add_cosmology_options(parser, file_flag="--base")
    options.add_model_options(parser)
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", type=Path, metavar="FOLDER", help="default: TABLE's name with -spectra")
    add("--jacobian", nargs="+", metavar="NAME", help="also store derivatives in these parameters")
    add("--chunk-size", type=int, default=64, metavar="ROWS", help="rows a file (default: 64)")
    add("-q", "--quiet", action="store_true", help="show no progress or summary")
    add_process_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.chunk_size < 1:
        raise ValueError(f"--chunk-size must be at least 1, not {arguments.chunk_size}.")
    names = options.real_parameters(arguments.jacobian or ())
    model, show = options.model_from(arguments), not arguments.quiet
    rows = Rows(arguments.table, options.listed(arguments.labels), arguments.encoding)
    job = Job(rows, model, options.layers_from(arguments), names)
    folder = arguments.output or Path(f"{arguments.table.stem}-spectra")
    store = Store(folder, job.description(arguments.chunk_size))
    store.check()
    index, count = rank_from(arguments)
    _compute(job, store, store.chunks[index::count], show)
    errors = store.errors()
    if show:
        _summarize(store, errors)
    return SOME_ROWS_FAILED if errors else 0


def _compute(job: Job, store: Store, share: range, show: bool) -> None:
    if not (chunks := [chunk for chunk in store.missing() if chunk in share]):
        return
    with status("Computing a first row", show):
        job.try_out()
    total, left = (sum(len(store.rows_of(chunk)) for chunk in some) for some in (share, chunks))
    if show and left < total:
        print(f"Resuming: {total - left} of {total} rows are done.", file=sys.stderr)
    done, warned = total - left, set[str]()
    with progress_bar("Rows", total, done, show and sys.stderr.isatty()) as advance:

        def report(outcome: Outcome) -> None:
            nonlocal done
            done += 1
            advance()
            if outcome.error:
                print(f"jaxcmb: bad row: {outcome.error}", file=sys.stderr)
            for warning in outcome.warning.splitlines():
                if warning not in warned and len(warned) < SHOWN:
                    warned.add(warning)
                    last = " Further ones go to the chunks alone." * (len(warned) == SHOWN)
                    print(f"jaxcmb: warning: {warning}{last}", file=sys.stderr)
            ends_chunk = (outcome.row + 1) % store.description["chunk_size"] == 0 or done == total
            if show and ends_chunk and not sys.stderr.isatty():  # a bar cannot move in a log file
                print(f"Rows: {done} of {total}", file=sys.stderr, flush=True)

        job.run(store, chunks, report)


def _summarize(store: Store, errors: dict[int, str]) -> None:
    if missing := store.missing():
        print(f"This process is done; {len(missing)} chunks of the others are still missing.")
        return
    rows = store.description["rows"]
    print(f"{rows - len(errors)} of {rows} rows are in {store.folder}.")
    for error in list(errors.values())[:SHOWN]:
        print(f"Failed: {error}")
    if len(errors) > SHOWN:
        print(f"{len(errors) - SHOWN} more failed; read_batch(...).errors lists them all.")
