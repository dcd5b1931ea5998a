from ..variants import load

globals().update(load(__name__))
