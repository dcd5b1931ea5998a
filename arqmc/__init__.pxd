from arqmc._kernels.chain cimport Block, CompiledChain
from arqmc._kernels.elementary cimport exp, log
