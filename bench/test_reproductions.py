"""All five papers' experiments, at full size, on two cores."""

import time

import hybridopt as ho

PAPERS = ("goh", "luqman", "bansal", "ahmed", "khaleel")


def test_all_five_take_under_five_minutes(race):
    evaluations = []

    def rerun(paper):
        studies = ho.reproduce(paper, workers=2).studies.values()
        evaluations.extend(study.nfev.sum() for study in studies)

    started = time.process_time()
    seconds = race({paper: lambda paper=paper: rerun(paper) for paper in PAPERS}, rounds=1)
    each = ", ".join(f"{paper} {seconds[paper]:.0f} s" for paper in PAPERS)
    detail = f"{each}; {time.process_time() - started:.0f} s of CPU; {sum(evaluations):.3g} calls"
    race.report("five reproductions: seconds", sum(seconds.values()), at_most=300, detail=detail)
