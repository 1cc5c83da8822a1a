"""Every kind of path. A problem gets the first that fits."""

from kactree.runtime.ir.path_plan import Diffusion
from kactree.runtime.processes.absorbed import AbsorbedProcess
from kactree.runtime.processes.linear import LinearProcess
from kactree.runtime.processes.process import Process
from kactree.runtime.processes.stepped import SteppedProcess

PROCESSES: tuple[Process, ...] = (LinearProcess(), AbsorbedProcess(), SteppedProcess())


def process_for(diffusion: Diffusion, guided: bool) -> Process:
    return next(process for process in PROCESSES if process.fits(diffusion, guided))
