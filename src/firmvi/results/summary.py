"""The columns that a sweep's table has besides the parameters, scores and facts."""

METRICS = (
    *("iterations_done", "seconds", "work", "residual", "distance", "inconsistency", "error_db"),
    *("iterations_to_target", "seconds_to_target", "work_to_target"),
)
MEASURED = (*METRICS, "status", "algorithm", "error", "folder")
SCORES = ("truth_error_db", "observed_error_db", "holdout_misfit")  # those that any experiment may have


def column_of(parameter: str) -> str:
    return f"{parameter}_parameter" if parameter in MEASURED else parameter
