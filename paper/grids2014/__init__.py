CITATION = "Z. He and A. B. Owen, Extensible grids: uniform sampling on a space-filling curve (2014)"
