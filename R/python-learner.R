#' Python learner
#'
#' Any scikit-learn regressor as a stage, through reticulate. It is fed and seeded as the Python
#' package would feed and seed it, so the two give the same intervals. A frequency stage passes
#' exposure as an offset if the regressor's `fit` has an argument `exposure`, and otherwise as a
#' column. Forests with bootstrap samples also serve [two_stage_oob()].
#'
#' Set the environment variable `RETICULATE_PYTHON` to a Python that has the package claimband. Keep
#' such models with [saveRDS()]. They hold a Python pickle, so read only files that you trust.
#'
#' @param .class The regressor's dotted name, such as `"lightgbm.LGBMRegressor"`.
#' @param ... Its options, by name. A whole number arrives as an `int`; write `I(1)` for the float
#'   `1.0`. `NULL` is `None`, a vector or list is a `list`, and a named list is a `dict`. Another
#'   `learner_python()` is that regressor, for wrappers.
#' @return A learner, for the `frequency`, `severity` or `spread` argument of [two_stage_split()].
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON")) && requireNamespace("reticulate")
#' book <- synthetic_portfolio(900)
#' boosted <- learner_python("lightgbm.LGBMRegressor", objective = "poisson", verbose = -1)
#' two_stage_split(y ~ ., book[1:600, ], counts = "d", calibration = book[601:900, ],
#'                 frequency = boosted, n_trees = 50, seed = 1)
#' @export
learner_python <- function(.class, ...) {
  if (!is_string(.class)) {
    abort("Name the regressor as in \"lightgbm.LGBMRegressor\", not ", show_value(.class), ".")
  }
  found <- python_call("claimband.from_r.learners.describe", .class, python_options(list(...)))
  label <- paste(found$template$type, "(Python)")
  learner <- new_learner("python", label, found$recipe_options, found$takes_exposure, found$bagged)
  learner$template <- found$template
  learner
}

python_options <- function(options) {
  if (length(options) == 0) return(NULL)
  if (is.null(names(options)) || !all(nzchar(names(options)))) {
    abort("Every option of a Python learner needs a name.")
  }
  # scikit-learn reads these as a count if an int and as a share if a float. R's 1 and 1.0 are one.
  for (name in intersect(names(options), c("max_features", "max_samples"))) {
    if (identical(options[[name]], 1)) {
      abort(name, " = 1 is ambiguous: write 1L for one, or I(1) for all.")
    }
  }
  several <- vapply(options, function(value) is.vector(value) && length(value) > 1, NA)
  replace(options, several, lapply(options[several], as.list))
}

# The unfitted regressor that is this learner in Python, or NULL for a default.
python_regressor <- function(learner, role) {
  if (is.null(learner)) return(NULL)
  learner <- as_learner(role, learner)
  options <- learner$options
  switch(class(learner)[[1]],
    claimband_python = python_call("claimband.from_r.learners.prepare", learner$template, options),
    claimband_glm = python_call(
      "claimband.GLM", options$family, epsilon = options$epsilon, max_iter = options$max_iter
    ),
    claimband_ranger = python_call(
      "claimband.Forest", options$n_trees, mtry = options$mtry,
      min_node_size = options$min_node_size, log_target = options$log_target,
      round_target = options$round_target, oob_mean = options$oob_mean,
      random_state = options$seed, n_jobs = options$threads, progress = FALSE
    ),
    abort(
      "The ", role, " stage, ", learner$label, ", runs only in R. With backend = \"python\", use ",
      "learner_ranger(), learner_glm() or learner_python()."
    )
  )
}

#' @export
fit_learner.claimband_python <- function(learner, x, y, exposure = NULL) {
  fitted <- python_call(
    "claimband.from_r.learners.fit", python_regressor(learner, "The stage"), x,
    python_vector(as.double(y)), python_vector(exposure)
  )
  new_fitted("python", learner, model = fitted$stage, oob_prediction = fitted$oob_prediction)
}

#' @export
predict_learner.claimband_fitted_python <- function(fitted, x, exposure = NULL) {
  python_call("claimband.from_r.learners.predict", fitted$model, x, python_vector(exposure))
}

# Only a Booster's record is the same whichever language fed it.
#' @export
encode_learner.claimband_fitted_python <- function(fitted, role) {
  if (!identical(fitted$learner$template$type, "Booster")) refuse_learner(fitted$learner, role)
  python_record("claimband.from_r.learners.save", fitted$model, role)
}
