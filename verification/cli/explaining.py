"""The command that explains a failure."""

from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from ...solver import InputError
from .. import defaults
from ..calling.calls import require_suitable
from ..calling.loading import load_estimator, shown_path
from ..library.audit import open_library
from ..library.library import using
from ..measuring.explanations.explanation import Explaining
from ..measuring.explanations.picture import drawn
from ..measuring.explanations.report import describe, explanation_json
from ..reports.figures import write_figure
from ..reports.origin import checked_formats, origin_of_command
from ..runs.replay import located, read_subjects
from ..runs.targets import file_stem
from ..runs.workers.pools import Processes
from ..runs.workers.supervision import Limits
from ..storage.files import read_case_file
from ..text_files import naming
from .console import Output, announce_import


def _task(path: Path, address: str | None, against: str | None, claim: str | None) -> Explaining:
    check = located(path)[1]
    named = None
    if not address and not check:
        raise InputError(f"{path} names no estimator; name one with -e FILE.py:FUNCTION")
    if claim or "claim" in check or not address:
        addresses = [address] if address else []
        subjects = read_subjects(path, addresses, claim, announce_import)
        if not subjects.targets:
            raise InputError(f"{path} names no claim; name its estimator with -e")
        case, address = subjects.case, str(subjects.targets[0].address)
        if claim or "claim" in check:
            named = subjects.targets[0]
    else:
        case = read_case_file(path, load_estimator(address).element).case
    for each in filter(None, [address, against]):
        estimator = load_estimator(each)
        with naming(path):
            require_suitable(estimator, case)
    seed = check.get("seed")
    if type(seed) is not int:
        seed = defaults.SEED
    return Explaining(address, case, named, against, seed)


def explain(
    path: Path,
    address: str | None,
    against: str | None,
    claim: str | None,
    folder: Path,
    formats: list[str] | None,
    timeout: float,
    memory: float,
    cached: bool,
) -> Output:
    suffixes, limits = checked_formats(formats), Limits(timeout, memory)
    path, check = located(path)
    task = _task(path, address, against, claim)
    with threadpool_limits(1), using(open_library(cached)), naming(path):
        if check.get("fatal") is True:
            with Processes(1, limits) as pool:
                found = pool.submit(task).result()
        else:
            found = task.run()
    text = describe(found)
    document = explanation_json(found) | {"pictures": []}
    stem = folder / file_stem(found.estimator, path.stem)
    if path.stem.startswith(file_stem(found.estimator, "")):
        stem = folder / path.stem  # it names the estimator already
    try:
        pictures = write_figure(partial(drawn, found), stem, suffixes, origin_of_command(task.seed))
    except OSError as error:
        return Output(text, document, complaint=f"cannot write to {folder}: {error.strerror}")
    if pictures:
        text += f"\n\nThe picture is in {', '.join(map(shown_path, pictures))}"
    return Output(text, document | {"pictures": [str(each.resolve()) for each in pictures]})
