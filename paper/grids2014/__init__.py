CITATION = "Z. He and A. B. Owen, Extensible grids: uniform sampling on a space-filling curve, preprint (June 2014)"
