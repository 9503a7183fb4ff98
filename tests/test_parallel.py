import os
import threading
import warnings

import joblib
import pytest

from pysal_coarse._parallel import Workers, checkpoint


@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_every_backend_runs_a_closure_in_order(backend):
    offset = 3
    with joblib.parallel_config(backend, n_jobs=2), Workers(None, False) as workers:
        values, processes = zip(
            *workers.map(lambda i: (i + offset, os.getpid()), range(40)), strict=True
        )
    assert values == tuple(range(3, 43))
    assert (os.getpid() in processes) == (backend in ("sequential", "threading"))


def test_one_job_runs_in_the_callers_thread():
    with Workers(1, False, prefer="processes") as workers:
        assert workers.map(lambda _: threading.get_ident(), "ab") == [threading.get_ident()] * 2


def test_an_error_stops_the_other_threads():
    started, stopped = threading.Event(), threading.Event()

    def task(number):
        if number == 0:
            started.wait(30)
            raise ZeroDivisionError
        started.set()
        try:
            while not stopped.wait(0.001):
                checkpoint()
        finally:
            stopped.set()

    with pytest.raises(ZeroDivisionError), Workers(2, False) as workers:
        workers.map(task, range(2))
    assert stopped.wait(30)


def test_threads_leave_the_warning_filters_as_they_were():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def silence(is_first):  # the second restores what the first had set
        assert is_first or first_in.wait(10)
        with warnings.catch_warnings(action="ignore"):
            (first_in if is_first else second_in).set()
            assert (second_in if is_first else first_out).wait(10)
        first_out.set()

    before = list(warnings.filters)
    with Workers(2, False) as workers:
        workers.map(silence, [True, False])
    assert warnings.filters == before
