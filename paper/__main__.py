"""Check the committed results against the code, and bring them up to date. See docs/reproducing.md."""

import argparse
import os
import sys

from .settings import LARGEST_K, RESULTS, published_settings
from .workflow import build, update, verify


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m paper", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    check = commands.add_parser("verify", help="rerun the first replicate of each cell, and name the jobs that differ")
    rerun = commands.add_parser("rerun", help="rerun the jobs that verify names, and republish")
    republish = commands.add_parser("republish", help="make the tables, figures and report from the committed runs")
    for command in (check, rerun):
        command.add_argument("names", nargs="*", help="documents, or starts of jobs' names such as findings/bits")
    for command in (check, rerun, republish):
        command.add_argument("--cores", type=int, default=build.cores(), help="all by default")
    check.add_argument("--max-k", type=int, default=LARGEST_K, help="leave out sizes above n = 2^MAX_K")
    rerun.add_argument("--runs-only", action="store_true", help="leave the tables, figures and report as they are")
    parser.set_defaults(names=[], max_k=LARGEST_K, runs_only=False)
    return parser


def main() -> None:
    parser = _parser()
    given = parser.parse_args()
    if build.refresh_kernels():  # this process has the old ones loaded
        os.execv(sys.executable, sys.orig_argv)
    settings = published_settings()
    try:
        jobs = verify.chosen(settings, given.names, given.max_k)
    except ValueError as error:
        parser.error(str(error))
    if given.command == "verify":
        if verify.verify(jobs, RESULTS, settings, given.max_k, given.cores):
            sys.exit("`python -m paper rerun` runs these jobs again, and republishes.")
        return
    if given.command == "rerun":
        update.rerun(verify.verify(jobs, RESULTS, settings, cores=given.cores), RESULTS, settings, given.cores)
    if not given.runs_only:
        update.republish(settings, given.cores)


if __name__ == "__main__":
    main()
