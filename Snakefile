"""Experiments, tables, figures and the report. See docs/reproducing.md."""

import sys

sys.path.insert(0, workflow.basedir)

from paper import build, catalogue, settings

SETTINGS = settings.from_config(config)
OUT = f"results/{SETTINGS.scale}"
STAGE = build.command(SETTINGS, OUT)


def runs(document):
    return [f"{OUT}/{job.path}" for job in catalogue.inputs(document, SETTINGS.scale)]


def tables(document):
    names = catalogue.tables(document)
    return expand(f"{OUT}/{document}/{{name}}.{{kind}}", name=names, kind=["csv", "md"])


def figures(document):
    names = catalogue.figures(document)
    return expand(f"{OUT}/{document}/{{name}}.{{kind}}", name=names, kind=["pdf", "png"])


onstart:
    build.refresh_kernels()


onsuccess:
    print(f"The results are in {OUT}/")


rule all:
    input:
        f"{OUT}/report.pdf",


rule experiment:
    output:
        f"{OUT}/{{document}}/runs/{{job}}.npz",
    params:
        seed=SETTINGS.seed,
        source=lambda wildcards: build.experiment_digest(wildcards.document),
    shell:
        "{STAGE} experiment {wildcards.document} {wildcards.job:q}"


for document in catalogue.DOCUMENTS:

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
    input:
        "paper/published.csv",
        expand(f"{OUT}/{{document}}/cells.csv", document=catalogue.DOCUMENTS),
    output:
        f"{OUT}/comparison.csv",
    params:
        source=build.digest("paper/comparison.py", "paper/causes.py"),
    shell:
        "{STAGE} comparison"


rule report:
    input:
        f"{OUT}/comparison.csv",
        [tables(document) + figures(document) for document in catalogue.DOCUMENTS],
    output:
        f"{OUT}/report.pdf",
        f"{OUT}/overview.pdf",
        f"{OUT}/overview.png",
    params:
        source=build.digest("paper/report.*", "paper/style.py", "paper/*/text.py"),
    shell:
        "{STAGE} report"
