from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.inline.elementary cimport exp, log
