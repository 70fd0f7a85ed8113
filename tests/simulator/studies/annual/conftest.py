import pytest

from simulator.studies.workers import Workers, carry_out


@pytest.fixture
def jobs_done(monkeypatch):
    """Spares a test the start of worker processes, and lists the jobs that were carried out."""
    done = []

    def run_here(_, jobs):
        done.extend(jobs)
        return ((job, carry_out(job)) for job in jobs)

    monkeypatch.setattr(Workers, "_locally", run_here)
    return done
