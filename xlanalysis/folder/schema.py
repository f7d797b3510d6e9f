"""Every name in `fit.h5` (version 2) and `contacts.h5` (version 1). `docs/fit-format.md` says what each holds.

To change a name here is to change the format: raise its version, and add a migration.
"""

from .trees import ARRAY, CHAIN, MODEL, ROWS, VALUE, WORDS, Leaf, Schema


def _all(leaf: Leaf, names: str) -> Schema:
    return dict.fromkeys(names.split(), leaf)


PAIR_NUMBERS = _all(ARRAY, "values observed sem")
LINK_COUNTS = {**_all(ARRAY, "values observed detectability"), "scale?": VALUE}
PRIOR = _all(VALUE, "mean width")
DYNAMICS = _all(
    VALUE,
    "time_step? friction interval warmup gathering minimisation_steps minimisation_tolerance platform? precision? "
    "threads",
)
MONTE_CARLO = _all(VALUE, "interval warmup")
SAMPLE = {
    **_all(VALUE, "names genes volume measured scale? unquantified synonyms"),
    **_all(ARRAY, "copies radii sites pairs links links_by_file self_links"),
}
PROBLEM = {
    "model": MODEL,
    "pair_numbers?": PAIR_NUMBERS,
    "link_counts?": LINK_COUNTS,
    "evidence?": {"proteins": SAMPLE, "units?": SAMPLE},
    "prior?": PRIOR,
    "dynamics": DYNAMICS,
    "monte_carlo": MONTE_CARLO,
    **_all(VALUE, "notices source?"),
}

OPTIONS = _all(VALUE, "engine method seed replicas frames? validate tolerance? iterations? posterior")
HISTORY = {"epsilon": ROWS, **_all(ARRAY, "loss frames seconds validated validation_loss")}

POOL = {
    "runs": [_all(ARRAY, "epsilon replica frames counts pair_counts dh_depsilon")],
    **_all(ARRAY, "epsilon pair_numbers ldl jacobian_halves"),
    **_all(VALUE, "total_frames biased"),
}
DENSE = {
    **_all(ARRAY, "epsilon answer last_step ceiling"),
    **_all(VALUE, "remaining gathering hnc_steps setbacks failures"),
    "chains": [CHAIN],
    "adam": {**_all(ARRAY, "first second"), "steps": VALUE},
    "pool?": POOL,
}

STEERED = {
    **_all(ARRAY, "places epsilon ceiling enhancement"),
    **_all(VALUE, "climbing since remaining setbacks"),
    "chains": [CHAIN],
    "blocks": _all(ARRAY, "iteration replica counts dilute"),
}
STATE = {"dense?": DENSE, "steered?": STEERED}

CONTACTS: Schema = {
    "sample": SAMPLE,
    "prior": PRIOR,
    "mixing": _all(VALUE, "core_strength cutoff_factor volume_fraction"),
    "traits": _all(VALUE, "log_scale bound_logit log_occupancy false_logit log_dispersion"),
    "exposures": ARRAY,
    "factors": {**_all(ARRAY, "mean variance usual"), **_all(VALUE, "scale_information settled")},
    "pairs": _all(ARRAY, "places epsilon contacts bound expected error"),
    "held_out?": _all(VALUE, "links model counts error"),
    "notices": VALUE,
}

RESULT = {
    "model": MODEL,
    "status": WORDS,
    **_all(
        ARRAY, "ci_low ci_high covariance? sampling_error pair_numbers pair_number_sem listed? factors? link_rates?"
    ),
    "ensemble": ROWS,
    **_all(
        VALUE, "scale? scale_interval? converged verdict assumptions warnings method engine seed? replicas versions"
    ),
}

FIT = {
    "problem": PROBLEM,
    "options": OPTIONS,
    "history": HISTORY,
    "state": STATE,
    "result?": RESULT,
    "contacts?": CONTACTS,
}
