"""Every kind of path. A problem gets the first that fits."""

from kactree.runtime.model.path_problem import PathProblem
from kactree.runtime.processes.absorbed import AbsorbedProcess
from kactree.runtime.processes.linear import LinearProcess
from kactree.runtime.processes.process import Process
from kactree.runtime.processes.square_root import SquareRootProcess
from kactree.runtime.processes.stepped import SteppedProcess

PROCESSES: tuple[Process, ...] = (LinearProcess(), AbsorbedProcess(), SquareRootProcess(), SteppedProcess())


def process_for(problem: PathProblem, guided: bool) -> Process:
    return next(process for process in PROCESSES if process.fits(problem, guided))
