from hybridcore.tape.routine import Routine
from hybridcore.tape.tape import Tape

class Integrator(Routine):
    def __init__(
        self,
        slopes: Tape,
        jacobian: Tape,
        jumps: Tape,
        n_times: int,
        with_slopes: bool,
        rtol: float,
        max_step: float,
        max_steps: int,
        starts_stiff: bool,
    ) -> None: ...
