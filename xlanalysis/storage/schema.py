"""List every name in the files `fit.h5` (format version 4) and `contacts.h5` (version 2), and how its value is stored.

A schema is a nested dictionary that mirrors the groups of the HDF5 file. A name that ends in "?" is optional, and a
list stands for any number of members of one kind. `trees.py` reads and writes files by these schemas, and
`docs/fit-format.md` describes the files for users.

To change a name here is to change the format: raise its version, and add a migration. Some stored names therefore
differ from the terms that the code uses, and are explained below. A "pair" is a pair of species, and ε its well depth.
"""

from .trees import ARRAY, CATEGORICAL, CHAIN, EPSILON_ROWS, JSON_VALUE, MODEL, Codec, Schema


def stored_as(codec: Codec, names: str) -> Schema:
    """Return the schema of several members that are stored in the same way. Spaces separate their names."""
    return dict.fromkeys(names.split(), codec)


PAIR_NUMBERS = stored_as(ARRAY, "values observed sem")
"""The attributes of `PairNumbers`: the mean numbers of contacts that a fit is to reproduce."""

LINK_COUNTS = {**stored_as(ARRAY, "values observed detectability"), "scale?": JSON_VALUE}
"""The attributes of `LinkCounts`: the cross-links of each pair."""

PRIOR = stored_as(JSON_VALUE, "mean width")
"""The normal prior on ε, in kT."""

DYNAMICS = stored_as(
    JSON_VALUE,
    "time_step? friction interval warmup gathering minimisation_steps minimisation_tolerance platform? precision? "
    "threads",
)
"""The settings of the OpenMM sampler."""

MONTE_CARLO = stored_as(JSON_VALUE, "interval warmup")
"""The settings of the Monte Carlo sampler."""

SAMPLE = {
    **stored_as(JSON_VALUE, "names genes volume measured scale? unquantified synonyms"),
    **stored_as(ARRAY, "copies radii sites pairs links links_by_file self_links may_condense? homomeric_shares?"),
}
"""The attributes of `Sample`: all proteins that were cross-linked, with their amounts and links.

The two optional arrays exist since version 4 of `fit.h5` and version 2 of `contacts.h5`.
"""

PROBLEM = {
    "model": MODEL,
    "pair_numbers?": PAIR_NUMBERS,
    "link_counts?": LINK_COUNTS,
    "evidence?": {"proteins": SAMPLE, "units?": SAMPLE},
    "molecules?": JSON_VALUE,
    "prior?": PRIOR,
    "dynamics": DYNAMICS,
    "monte_carlo": MONTE_CARLO,
    **stored_as(JSON_VALUE, "notices source?"),
}
"""What is fitted. The data are either `pair_numbers` or `link_counts`.

`evidence` is the whole sample, of which the model simulates a part: once by `proteins`, and once by `units`, in which
each known complex counts as one. `molecules` lists the attributes of each `MoleculeTemplate` from which the model's
bonds were made. `source` is the name of the problem file.
"""

OPTIONS = stored_as(
    JSON_VALUE, "engine method seed replicas frames? validate tolerance? iterations? posterior sampler?"
)
"""The arguments of `fit`. `sampler` describes a user's own sampler, or the runs given to `update`, since version 4."""

HISTORY = {"epsilon": EPSILON_ROWS, **stored_as(ARRAY, "loss frames seconds validated validation_loss")}
"""The attributes of `History`: ε, the loss and the cost of each iteration."""

STATE = {
    **stored_as(ARRAY, "places epsilon ceiling enhancement"),
    **stored_as(JSON_VALUE, "climbing since error setbacks condensate_failures?"),
    "chains": [CHAIN],
    "blocks": stored_as(ARRAY, "iteration replica frames counts dilute"),
    "adam?": {**stored_as(ARRAY, "first second"), "steps": JSON_VALUE},
    "link_parameters?": {
        **stored_as(ARRAY, "hyperparameters self_link_coefficients mean variance"),
        "scale_information": JSON_VALUE,
    },
}
"""What a fit resumes from.

- `places`: the indices of the pairs that the other arrays cover.
- `epsilon`, `ceiling`: the next ε of each pair, and the upper limit on it, in kT.
- `enhancement`: the cavity factors, which are the pair numbers divided by their low-density values.
- `climbing`: whether the fit is still in its burn-in, with ε far from its answer.
- `since`: the first iteration of the tail average, from which the answer is taken.
- `error`: the estimated error of ε in kT, which is compared with the tolerance.
- `setbacks`: the number of restarts. `condensate_failures` counts those that a condensate caused.
- `chains`: the current state of each replica, which is one of the fit's independent simulations.
- `blocks`: the blocks of frames in the tail average, with their contacts (`counts`) and the low-density contacts
  (`dilute`).
- `adam`: the first and second moments of the gradient, for the optimiser Adam.
- `link_parameters`: the link model as it was last refitted to the cavity factors, in a fit with condensates.
"""

CONTACTS: Schema = {
    "sample": SAMPLE,
    "prior": PRIOR,
    "mixing": stored_as(JSON_VALUE, "core_strength cutoff_factor volume_fraction"),
    "traits": stored_as(JSON_VALUE, "log_scale bound_logit log_occupancy false_logit log_dispersion"),
    "exposures": ARRAY,
    "factors": {**stored_as(ARRAY, "mean variance usual"), **stored_as(JSON_VALUE, "scale_information settled")},
    "pairs": stored_as(ARRAY, "places epsilon contacts bound expected error"),
    "held_out?": stored_as(JSON_VALUE, "links model counts error"),
    "notices": JSON_VALUE,
}
"""The fitted link model, which says how many links a number of contacts gives.

- `mixing`: the parameters of the low-density limit, by which ε is converted to contacts.
- `traits`: the hyperparameters that all pairs share.
- `exposures`: each link file's number of links, divided by the number of unique links in all files.
- `factors`: the posterior of the logarithm of each protein's factor, which says how much more it links than a typical
  protein. `usual` is its prior mean, and `settled` says whether the estimate converged.
- `pairs`: the posterior of the pairs whose indices are in `places`. `bound` is the probability that a pair is
  complex-like, with far more contacts than random ones. It is not the status of the same name.
- `held_out`: the scores of cross-validation.
"""

RESULT = {
    "model": MODEL,
    "status": CATEGORICAL,
    **stored_as(
        ARRAY, "ci_low ci_high covariance? sampling_error pair_numbers pair_number_sem listed? factors? link_rates?"
    ),
    "ensemble": EPSILON_ROWS,
    **stored_as(
        JSON_VALUE,
        "scale? scale_interval? converged verdict assumptions warnings method engine seed? replicas versions",
    ),
}
"""The attributes of `FitResult` that no other group holds."""

FIT = {
    "problem": PROBLEM,
    "options": OPTIONS,
    "history": HISTORY,
    "state": STATE,
    "result?": RESULT,
    "contacts?": CONTACTS,
}
"""The whole of `fit.h5`. The file `contacts.h5` has the schema `CONTACTS`."""
