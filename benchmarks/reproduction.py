"""What the full reproduction took, from the records of the committed runs."""

import pandas as pd
from tabulate import tabulate

from paper import catalogue, store
from paper.settings import RESULTS, published_settings

if __name__ == "__main__":
    jobs = [job for document in catalogue.DOCUMENTS for job in catalogue.jobs(document, published_settings())]
    records = pd.DataFrame({"document": job.document, **store.load(RESULTS / job.path)["record"]} for job in jobs)
    seconds = records.pivot_table("seconds", "document", "processor", "sum", fill_value=0, margins=True, sort=False)
    print(f"\nMinutes of one core\n\n{tabulate(seconds / 60, 'keys', 'github', floatfmt='.0f')}\n")
    print(f"The largest of {len(jobs)} jobs peaked at {records['megabytes'].max()} MB.")
