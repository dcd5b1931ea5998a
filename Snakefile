"""Experiments, tables, figures and the report. See docs/reproducing.md."""

import functools
import re
import sys
from pathlib import Path

sys.path.insert(0, workflow.basedir)

from paper import catalogue, settings
from paper.report import contents
from paper.workflow import build, provenance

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


def log_of(document, batch):
    return f"logs/{document}/{batch}.seed{SETTINGS.seed}.log"


def foreign(documents, wildcards):
    """Runs copied in from another seed or other sizes look finished. To ask for their jobs' logs reruns them."""
    return out(
        log_of(document, batch)
        for document in documents
        for batch, jobs in catalogue.batches(document, SETTINGS).items()
        if provenance.any_foreign(jobs, Path(OUT), SETTINGS)
    )


onstart:
    build.refresh_kernels()


onsuccess:
    print(f"Done. Runs and logs go to {OUT}/; `publish` and `figures` write to paper/results/ and figures/.")


rule all:
    """Every table and figure, the comparison with the print, and the report."""
    input:
        f"{OUT}/report.pdf",
        functools.partial(foreign, catalogue.DOCUMENTS),


for document in catalogue.DOCUMENTS:

    for batch, jobs in catalogue.batches(document, SETTINGS).items():

        # The wildcard keeps these rules out of --list-target-rules.
        rule:
            name:
                re.sub(r"\W", "_", f"{document}_run_{batch}")
            output:
                [f"results/{{scale,{SETTINGS.scale}}}/{job.path}" for job in jobs],
            log:
                f"results/{{scale,{SETTINGS.scale}}}/{log_of(document, batch)}",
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
                "{STAGE} experiment {params.document} {params.batch:q} > {log:q} 2>&1"

    rule:
        name:
            f"{document}_tables"
        input:
            runs(document),
        output:
            tables(document),
            f"{OUT}/{document}/cells.csv",
        log:
            f"{OUT}/logs/{document}/tables.log",
        params:
            document=document,
            source=build.table_digest(document),
        shell:
            "{STAGE} tables {params.document} > {log} 2>&1"

    rule:
        name:
            f"{document}_figures"
        input:
            runs(document),
        output:
            figures(document),
        log:
            f"{OUT}/logs/{document}/figures.log",
        params:
            document=document,
            source=build.figure_digest(document),
        shell:
            "{STAGE} figures {params.document} > {log} 2>&1"

    rule:
        name:
            document
        input:
            tables(document),
            figures(document),
            functools.partial(foreign, catalogue.sources(document)),


rule comparison:
    """Each cell beside the published one."""
    input:
        expand(f"{OUT}/{{document}}/cells.csv", document=catalogue.DOCUMENTS),
    output:
        f"{OUT}/comparison.csv",
    log:
        f"{OUT}/logs/comparison.log",
    params:
        source=build.comparison_digest(),
    shell:
        "{STAGE} comparison > {log} 2>&1"


rule report:
    """The PDF report."""
    input:
        f"{OUT}/comparison.csv",
        [tables(document) + figures(document) for document in catalogue.DOCUMENTS],
    output:
        f"{OUT}/report.pdf",
        f"{OUT}/overview.pdf",
        f"{OUT}/overview.png",
    log:
        f"{OUT}/logs/report.log",
    params:
        source=build.report_digest(),
    shell:
        "{STAGE} report > {log} 2>&1"


rule publish:
    """Copy the results into paper/results/, and the figures into figures/."""
    input:
        [f"{OUT}/report.pdf", functools.partial(foreign, catalogue.DOCUMENTS)] if SETTINGS.scale == "full" else [],
    log:
        f"{OUT}/logs/publish.log",
    localrule: True
    shell:
        "{STAGE} publish > {log} 2>&1"


rule figures:
    """Redraw figures/ from paper/results/, without simulating."""
    log:
        f"{OUT}/logs/figures.log",
    localrule: True
    shell:
        "{STAGE} redraw > {log} 2>&1"


rule verify:
    """Rerun the first replicate of every committed cell, and name the jobs that differ."""
    log:
        f"{OUT}/logs/verify.log",
    localrule: True
    threads: workflow.cores
    shell:
        "{COMMITTED} verify --max-k {SETTINGS.max_k} --cores {threads} 2>&1 | tee {log}"
