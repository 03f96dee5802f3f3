from hybridcore.workspace import Workspace

class Routine(Workspace):
    n_inputs: int
    size: int
