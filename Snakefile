"""Experiments, tables, figures and the report. See docs/reproducing.md."""

import re
import sys

sys.path.insert(0, workflow.basedir)

from paper import catalogue, settings
from paper.report import contents
from paper.workflow import build

SETTINGS = settings.from_config(config)
OUT = f"results/{SETTINGS.scale}"
STAGE = build.command(SETTINGS, OUT)
COMMITTED = build.python("paper")


def out(names):
    return [f"{OUT}/{name}" for name in names]


def runs(document):
    return out(job.path for job in catalogue.inputs(document, SETTINGS))


def tables(document):
    return out(contents.table_files(document))


def figures(document):
    return out(contents.figure_files(document))


onstart:
    build.refresh_kernels()


onsuccess:
    print(f"Done. Runs write to {OUT}/; `publish` and `figures` to paper/results/ and figures/.")


rule all:
    """Every table and figure, the comparison with the print, and the report."""
    input:
        f"{OUT}/report.pdf",


for document in catalogue.DOCUMENTS:

    for batch, jobs in catalogue.batches(document, SETTINGS).items():

        # The wildcard keeps these rules out of --list-target-rules.
        rule:
            name:
                re.sub(r"\W", "_", f"{document}_run_{batch}")
            output:
                [f"results/{{scale,{SETTINGS.scale}}}/{job.path}" for job in jobs],
            params:
                document=document,
                batch=batch,
                seed=SETTINGS.seed,
                source=build.experiment_digest(document),
                parameters=build.parameter_digest(jobs),
            resources:
                mem_mb=1000,
                runtime=90,
            shell:
                "{STAGE} experiment {params.document} {params.batch:q}"

    rule:
        name:
            f"{document}_tables"
        input:
            runs(document),
        output:
            tables(document),
            f"{OUT}/{document}/cells.csv",
        params:
            document=document,
            source=build.table_digest(),
        shell:
            "{STAGE} tables {params.document}"

    rule:
        name:
            f"{document}_figures"
        input:
            runs(document),
        output:
            figures(document),
        params:
            document=document,
            source=build.figure_digest(document),
        shell:
            "{STAGE} figures {params.document}"

    rule:
        name:
            document
        input:
            tables(document),
            figures(document),


rule comparison:
    """Each cell beside the published one."""
    input:
        settings.PRINTED,
        expand(f"{OUT}/{{document}}/cells.csv", document=catalogue.DOCUMENTS),
    output:
        f"{OUT}/comparison.csv",
    params:
        source=build.digest("paper/report/comparison.py", "paper/report/causes.py"),
    shell:
        "{STAGE} comparison"


rule report:
    """The PDF report."""
    input:
        f"{OUT}/comparison.csv",
        [tables(document) + figures(document) for document in catalogue.DOCUMENTS],
    output:
        f"{OUT}/report.pdf",
        f"{OUT}/overview.pdf",
        f"{OUT}/overview.png",
    params:
        source=build.digest("paper/report/*.py", "paper/report/*.typ", "paper/*/text.py"),
    shell:
        "{STAGE} report"


rule publish:
    """Copy the results into paper/results/, and the figures into figures/."""
    input:
        f"{OUT}/report.pdf" if SETTINGS.scale == "full" else [],
    localrule: True
    shell:
        "{STAGE} publish"


rule figures:
    """Redraw figures/ from paper/results/, without simulating."""
    localrule: True
    shell:
        "{STAGE} redraw"


rule verify:
    """Rerun the first replicate of every committed cell, and name the jobs that differ."""
    localrule: True
    threads: workflow.cores
    shell:
        "{COMMITTED} verify --max-k {SETTINGS.max_k} --cores {threads}"
