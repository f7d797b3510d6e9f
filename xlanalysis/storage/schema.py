"""Every name in `fit.h5` (version 3) and `contacts.h5` (version 1). `docs/fit-format.md` says what each holds.

To change a name here is to change the format: raise its version, and add a migration.
"""

from .trees import ARRAY, CHAIN, MODEL, ROWS, VALUE, WORDS, Leaf, Schema


def each_of(leaf: Leaf, names: str) -> Schema:
    return dict.fromkeys(names.split(), leaf)


PAIR_NUMBERS = each_of(ARRAY, "values observed sem")
LINK_COUNTS = {**each_of(ARRAY, "values observed detectability"), "scale?": VALUE}
PRIOR = each_of(VALUE, "mean width")
DYNAMICS = each_of(
    VALUE,
    "time_step? friction interval warmup gathering minimisation_steps minimisation_tolerance platform? precision? "
    "threads",
)
MONTE_CARLO = each_of(VALUE, "interval warmup")
SAMPLE = {
    **each_of(VALUE, "names genes volume measured scale? unquantified synonyms"),
    **each_of(ARRAY, "copies radii sites pairs links links_by_file self_links"),
}
PROBLEM = {
    "model": MODEL,
    "pair_numbers?": PAIR_NUMBERS,
    "link_counts?": LINK_COUNTS,
    "evidence?": {"proteins": SAMPLE, "units?": SAMPLE},
    "prior?": PRIOR,
    "dynamics": DYNAMICS,
    "monte_carlo": MONTE_CARLO,
    **each_of(VALUE, "notices source?"),
}

OPTIONS = each_of(VALUE, "engine method seed replicas frames? validate tolerance? iterations? posterior")
HISTORY = {"epsilon": ROWS, **each_of(ARRAY, "loss frames seconds validated validation_loss")}

STATE = {
    **each_of(ARRAY, "places epsilon ceiling enhancement"),
    **each_of(VALUE, "climbing since error setbacks"),
    "chains": [CHAIN],
    "blocks": each_of(ARRAY, "iteration replica frames counts dilute"),
    "adam?": {**each_of(ARRAY, "first second"), "steps": VALUE},
}

CONTACTS: Schema = {
    "sample": SAMPLE,
    "prior": PRIOR,
    "mixing": each_of(VALUE, "core_strength cutoff_factor volume_fraction"),
    "traits": each_of(VALUE, "log_scale bound_logit log_occupancy false_logit log_dispersion"),
    "exposures": ARRAY,
    "factors": {**each_of(ARRAY, "mean variance usual"), **each_of(VALUE, "scale_information settled")},
    "pairs": each_of(ARRAY, "places epsilon contacts bound expected error"),
    "held_out?": each_of(VALUE, "links model counts error"),
    "notices": VALUE,
}

RESULT = {
    "model": MODEL,
    "status": WORDS,
    **each_of(
        ARRAY, "ci_low ci_high covariance? sampling_error pair_numbers pair_number_sem listed? factors? link_rates?"
    ),
    "ensemble": ROWS,
    **each_of(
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
